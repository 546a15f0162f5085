description: Three kinds of model on Daphnet, tested on unseen people and on random windows.
datasets: [daphnet]
models: [freeze_index, random_forest, lstm]
windows: [1, 2]
schemes: [loso, random_kfold]
augmentations: [none]
seeds: [0]
budget: cpu
