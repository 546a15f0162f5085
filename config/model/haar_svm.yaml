description: An RBF SVM with default settings on the Haar image.
citation: thu2021
target: sklearn.svm.SVC
params: {kernel: rbf, C: 1.0}
budgets:
  cpu: {fit_windows: 8000}
features:
  target: fogbench.features.wavelet.haar_features
  params: {levels: 6}
needs: {samples_multiple_of: 64, max_channels: 100}
resources: {threads: 1, mem_mb: 4000, minutes: 60, gpus: 0}
