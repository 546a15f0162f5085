description: Seven nearest neighbours on the Haar image.
citation: thu2021
target: sklearn.neighbors.KNeighborsClassifier
params: {n_neighbors: 7, algorithm: brute}
features:
  target: fogbench.features.wavelet.haar_features
  params: {levels: 6}
needs: {samples_multiple_of: 64, max_channels: 100}
resources: {threads: 1, mem_mb: 4000, minutes: 60, gpus: 0}
