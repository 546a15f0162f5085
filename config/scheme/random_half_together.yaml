defaults: [random_half, _self_]

description: Test on a random half of every subject at once. It takes one fit, where random_half takes one a subject.
target: fogbench.windows.personal_schemes.RandomHalfTogether
