description: One LSTM layer of 100 units that labels every sample.
citation: ashour2020
target: fogbench.models.networks.recurrent.StackedLstm
params: {units: [100], dense: [], every_sample: true}
labels_samples: true
scaling: standard
training: {batch_size: 16, learning_rate: 0.001, weight_decay: 0.0001, clip_norm: 1, max_epochs: 100, patience: 20}
budgets:
  cpu: {max_epochs: 20, batches_per_epoch: 50}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 60, gpus: 1}
