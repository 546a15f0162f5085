defaults: [subject_only, _self_]

description: Within each subject, train on the first 70% and test on the last 30% (ashour2020).
params:
  blocks: [train, train, train, validation, train, train, train, test, test, test]
