description: Every stage of the pipeline, offline, on a SIMULATED cohort.
datasets: [simulated]
models: [freeze_index, random_forest, lstm]
windows: [1]
schemes: [group_kfold, random_kfold]
augmentations: [permutation]
seeds: [0]
budget: cpu
scheme:
  group_kfold: {params: {folds: 3}}
  random_kfold: {params: {folds: 3}}
model:
  lstm:
    # The few seconds of training that a demo has are not enough for raw mg.
    scaling: standard
    training: {batch_size: 32}
    budgets: {cpu: {max_epochs: 8, batches_per_epoch: 40}}
