defaults: [leaderboard, _self_]

description: The leaderboard for a cluster. Every model at 1 to 4 s, in five folds, trained as published.
schemes: [group_kfold]
budget: paper
# The reading of thu2021's wavelet image that validation rows prefer.
model:
  cnn_bilstm: &magnitudes {params: {magnitudes: true}}
  haar_cnn: *magnitudes
  haar_lstm: *magnitudes
  haar_bilstm: *magnitudes
  haar_knn: {features: *magnitudes}
  haar_svm: {features: *magnitudes}
parts:
  - windows: [1, 2, 3, 4]
