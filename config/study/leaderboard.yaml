description: Every FoG model on unseen subjects, with the same folds and test windows, over windows of 1 to 4 s.
datasets: [daphnet, desouza, tdcsfog]
models:
  - fogbench
  - freeze_index
  - lightgbm
  - random_forest
  - minirocket
  - lstm
  - ashour_lstm
  - svm_linear
  - svm_quadratic
  - svm_cubic
  - svm_fine
  - svm_medium
  - svm_coarse
  - ann
  - inseption
  - ln_inception
  - isplinception
  - dimoudis_cnn
  - dimoudis_lstm
  - cnn_bilstm
  - cnn_bilstm_raw
  - haar_cnn
  - haar_lstm
  - haar_bilstm
  - haar_knn
  - haar_svm
windows: [1, 2, 3, 4]
step_s: 1
schemes: [group_kfold]
budget: cpu
