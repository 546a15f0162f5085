description: The speed benchmark's sample of the leaderboard. It names every setting, so that it means the same to any version.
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
schemes: [group_kfold@2]
augmentations: [none]
seeds: [0]
budget: cpu
# Each network takes a tenth of the batches that it has in the leaderboard, in one epoch.
model:
  lstm: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 18}}}
  ashour_lstm: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 100}}}
  haar_bilstm: &tenth {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 50}}}
  cnn_bilstm: *tenth
  dimoudis_cnn: {budgets: {cpu: {max_epochs: 1, batches_per_epoch: 60, batch_size: 32, learning_rate: 0.001}}}
  inseption: &hurried
    budgets:
      cpu: {max_epochs: 1, batches_per_epoch: 30, validation_windows: 300, batch_size: 32, learning_rate: 0.001}
  ln_inception: *hurried
  isplinception: *hurried
  dimoudis_lstm: *hurried
