description: Six LSTM layers from 256 to 8 units and a dense head.
citation: dimoudis2023
target: fogbench.models.networks.recurrent.StackedLstm
params:
  units: [256, 128, 64, 32, 16, 8]
  dense: [128, 64, 32, 8]
  dropout: 0.25
  sigmoid: true
scaling: standard
training:
  batch_size: 64
  learning_rate: 0.0001
  max_epochs: 5000
  patience: 70
  # The paper gives no initial weights. From an output bias of zero, this network stays at "never FoG".
  start_at_class_shares: true
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 720, gpus: 1}
