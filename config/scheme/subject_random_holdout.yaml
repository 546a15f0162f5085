description: Within each subject, test on a random 30% of the windows and train on the rest (ashour2020).
target: fogbench.windows.personal_schemes.SubjectRandomHoldout
# A seventh of the 70% validates, as in subject_holdout.
params: {test_share: 0.3, validation_share: 0.143}
may_share: [subjects]
