description: Rotation until FoG is 25%, then permutation until 35% (dimoudis2023 on De Souza).
steps:
  - {operation: rotation, share: 0.25, degrees: 180}
  - {operation: permutation, share: 0.35, parts: 5}
variant: steps.0.degrees
