description: Copies of FoG windows turned about the forward axis, until FoG is 30%. rotation@90 sets the angle.
steps:
  - {operation: rotation, share: 0.3, degrees: 180}
variant: steps.0.degrees
