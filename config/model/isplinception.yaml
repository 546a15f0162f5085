description: Five inception modules with kernels of 68, 34 and 17, as its authors built it.
citation: Ronald, Poulose and Han (2021), compared in dimoudis2023
target: fogbench.models.networks.convolutional.Inception
params:
  filters: [64, 64, 64, 64, 64]
  kernels: [68, 34, 17]
  bottleneck: 32
  residual_every: 3
  relu_after_convs: true
  pooling: mean
  dense: []
training: {batch_size: 64, learning_rate: 0.0005, amsgrad: true, max_epochs: 5000, patience: 70}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 720, gpus: 1}
