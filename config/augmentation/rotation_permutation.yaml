description: Rotation until FoG is 20%, then permutation until 30% (dimoudis2023 on Daphnet).
steps:
  - {operation: rotation, share: 0.2, degrees: 180}
  - {operation: permutation, share: 0.3, parts: 5}
variant: steps.0.degrees
