description: Test on a random half of each subject's windows, or of their regions with random_half@region (esfahani2021).
target: fogbench.windows.personal_schemes.RandomHalf
params: {unit: window, validation_share: 0.1}
variant: params.unit
may_share: [subjects]
