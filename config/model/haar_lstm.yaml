description: Two LSTM layers over the Haar image.
citation: thu2021
target: fogbench.models.networks.haar.HaarLstm
params: {levels: 6, units: [64, 64], bidirectional: false, dense: [64], dropout: 0.25}
scaling: standard
training: {batch_size: 64, learning_rate: 0.001, max_epochs: 100, patience: 10}
needs: {samples_multiple_of: 64}
job_per_fold: true
resources: {threads: 1, mem_mb: 4000, minutes: 120, gpus: 1}
