description: The same models under random windows, subject-dependent and unseen-subject schemes.
datasets: [daphnet, desouza, tdcsfog]
models: [freeze_index, random_forest, lightgbm, haar_knn, cnn_bilstm]
windows: [2]
schemes: [random_kfold, subject_dependent, group_kfold]
budget: cpu
