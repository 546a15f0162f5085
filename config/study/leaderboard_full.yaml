defaults: [leaderboard, _self_]

description: The leaderboard for a cluster. Every model at 1 to 4 s, in five folds, trained as published.
schemes: [group_kfold]
budget: paper
parts:
  - windows: [1, 2, 3, 4]
