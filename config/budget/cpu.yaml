description: Capped to suit two cores. A model file may refine these caps under `budgets.cpu`.
max_epochs: 10
batches_per_epoch: 50
validation_windows: 500
fit_windows: 20000
