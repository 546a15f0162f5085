description: Six light inception modules without bottleneck.
citation: dimoudis2023
target: fogbench.models.networks.convolutional.Inception
params:
  filters: [100, 80, 60, 40, 20, 8]
  kernels: [3, 5]
  bottleneck: null
  residual_every: 2
  feature_dropout: 0.5
  pooling: max
  dense: [128, 64, 32, 16, 8]
  dropout: 0.25
  sigmoid: true
training: {batch_size: 64, learning_rate: 0.0001, max_epochs: 5000, patience: 70}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 720, gpus: 1}
