description: One split that tests on a sixth of the subjects (two of twelve in turner2019).
target: fogbench.windows.subject_schemes.HeldOutSubjects
params: {test_share: 0.1667, validation_share: 0.2}
