description: Named recordings for test and validation; by default the Daphnet split of dimoudis2023.
target: fogbench.windows.pooled_schemes.FixedRecordings
params:
  test: [S02R01, S04R01, S05R02]
  validation: [S02R02, S03R03, S05R01]
may_share: [subjects]
