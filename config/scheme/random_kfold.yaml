description: LEAKS. Stratified folds over windows, so test windows overlap training windows.
target: fogbench.windows.pooled_schemes.RandomKFold
params: {folds: 5, validation_share: 0.1}
variant: params.folds
may_share: [subjects, samples]
