description: Leave one subject out.
target: fogbench.windows.subject_schemes.LeaveOneSubjectOut
params: {validation_share: 0.2}
