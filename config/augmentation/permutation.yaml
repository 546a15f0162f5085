description: Copies of FoG windows cut in five and shuffled, until FoG is 30%.
steps:
  - {operation: permutation, share: 0.3, parts: 5}
variant: steps.0.share
