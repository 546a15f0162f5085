description: Test on time blocks of each subject; train on their other blocks and on all other subjects.
target: fogbench.windows.personal_schemes.SubjectDependent
params:
  blocks: [train, test, train, train, test, train, validation, train, test, train]
  with_own: true
  with_others: true
  gap_s: 2
may_share: [subjects]
