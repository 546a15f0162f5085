description: A random forest on band powers and simple statistics.
target: sklearn.ensemble.RandomForestClassifier
params: {n_estimators: 100, min_samples_leaf: 5, class_weight: balanced_subsample}
features: {target: fogbench.features.spectral.band_features}
needs: {min_samples: 8}
takes_regions: true
resources: {threads: 1, mem_mb: 4000, minutes: 120, gpus: 0}
