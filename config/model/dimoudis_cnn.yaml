description: Six convolutions, global max pooling and a dense head.
citation: dimoudis2023
target: fogbench.models.networks.convolutional.Cnn
params:
  filters: [100, 80, 60, 40, 20, 8]
  kernels: [7, 7, 5, 5, 3, 3]
  dense: [128, 64, 32, 8]
  dropout: 0.25
scaling: standard
training: {batch_size: 128, learning_rate: 0.0001, max_epochs: 5000, patience: 70}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 360, gpus: 1}
