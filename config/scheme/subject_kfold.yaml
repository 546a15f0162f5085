description: Five folds within each subject, over as many windows without FoG as with it (ashour2020).
target: fogbench.windows.personal_schemes.BalancedSubjectKFold
params: {folds: 5, validation_share: 0.1}
may_share: [subjects]
two_classes: true
