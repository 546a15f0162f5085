description: Train on one dataset and test on another over their shared sensor, beside training at home on that sensor.
models: [fogbench, freeze_index, random_forest, lightgbm]
windows: [2]
budget: cpu
parts:
  - datasets: [daphnet, desouza, tdcsfog]
    schemes: [cross_dataset]
  - datasets: [daphnet@ankle, daphnet@trunk, desouza@acc, tdcsfog]
    schemes: [group_kfold]
