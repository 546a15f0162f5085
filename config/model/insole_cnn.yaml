description: Two convolutions over insole frames 200 ms apart.
citation: turner2019
target: fogbench.models.networks.insole.InsoleCnn
params: {kernels: [20, 5], filters: [50, 10], frame_gap_s: 0.2, input_dropout: 0.5}
scaling: shared
training:
  batch_size: 64
  learning_rate: 0.01
  weight_decay: 0.001
  max_epochs: 30
  record_test_accuracy: false
needs: {insoles: true, min_samples: 1}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 240, gpus: 1}
