description: The speed benchmark's sample of the leaderboard. It names its settings, so that it means the same to any version.
datasets: [daphnet]
models:
  - fogbench
  - freeze_index
  - lightgbm
  - random_forest
  - minirocket
  - svm_medium
  - ann
  - haar_knn
  - lstm
  - ashour_lstm
  - dimoudis_lstm
  - haar_bilstm
  - dimoudis_cnn
  - cnn_bilstm
  - inseption
  - ln_inception
  - isplinception
windows: [2]
step_s: 1
schemes: [holdout]
augmentations: [none]
seeds: [0]
budget: cpu
# Each network takes a fifth of the batches that it has in the leaderboard, in one epoch.
model:
  lstm: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 36}}}
  ashour_lstm: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 200}}}
  haar_bilstm: &fifth {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 100}}}
  cnn_bilstm: *fifth
  dimoudis_cnn: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 120, batch_size: 32, learning_rate: 0.001}}}
  inseption: &hurried
    budgets:
      cpu: {max_epochs: 1, batches_per_epoch: 60, validation_windows: 300, batch_size: 32, learning_rate: 0.001}
  ln_inception: *hurried
  isplinception: *hurried
  dimoudis_lstm: *hurried
