description: A CNN-BiLSTM on a Haar wavelet image against six other models, leaving one subject out.
citation: >-
  Thu and Han (2021). Freezing of gait detection using discrete wavelet transform and hybrid deep
  learning architecture.
claims: thu2021
metrics: [f1, accuracy, auroc]

datasets: [daphnet]
models: [cnn_bilstm, cnn_bilstm_raw, haar_cnn, haar_lstm, haar_bilstm, haar_knn, haar_svm]
windows: [2]
schemes: [loso]
budget: cpu
# The paper drops stretches of "insufficient sensor data".
dataset:
  daphnet: {cleaning: {drop_stuck: true}}
