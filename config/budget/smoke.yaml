description: A few batches, to see that everything runs. The scores mean nothing.
max_epochs: 2
batches_per_epoch: 2
validation_windows: 64
fit_windows: 600
# Starting a job would take longer than the fit.
folds_share_a_job: true
