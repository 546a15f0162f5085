description: Train on the study's other datasets, over shared sensors. cross_dataset@desouza names the source.
target: fogbench.windows.subject_schemes.CrossDataset
params: {validation_share: 0.2}
across_datasets: true
train_on: null
variant: train_on
