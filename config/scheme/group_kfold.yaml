description: Folds of whole subjects, with those who freeze spread evenly. group_kfold@3 makes three.
target: fogbench.windows.subject_schemes.GroupKFold
params: {folds: 5, validation_share: 0.2}
variant: params.folds
