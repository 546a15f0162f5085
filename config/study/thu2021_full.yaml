defaults: [thu2021, _self_]

description: All that the verdicts on thu2021 need, with five seeds and without caps on training.
budget: paper
seeds: [0, 1, 2, 3, 4]
