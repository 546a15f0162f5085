defaults: [subject_dependent, _self_]

description: Test on the blocks that subject_dependent tests, but train on the other subjects alone.
params: {with_own: false}
may_share: []
