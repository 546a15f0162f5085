description: Three LSTM layers of 110, 90 and 70 units on raw samples in mg.
citation: esfahani2021
target: fogbench.models.networks.recurrent.StackedLstm
params: {units: [110, 90, 70], dense: []}
scaling: mg
training:
  batch_size: 100
  learning_rate: 0.005
  betas: [0.8, 0.99]
  weight_decay: 0.0008
  drop_rate_every_passes: 3
  drop_rate_factor: 0.5
  max_epochs: 60
  patience: 5
  overfit_ratio: 1.15
  keep: last
budgets:
  cpu: {max_epochs: 6, batches_per_epoch: 30}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 120, gpus: 1}
