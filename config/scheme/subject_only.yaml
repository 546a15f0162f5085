defaults: [subject_dependent, _self_]

description: As subject_dependent, without the other subjects.
params: {with_others: false}
