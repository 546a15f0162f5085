description: HAPT. Healthy adults who walk, climb stairs, sit and lie; a phone at the waist. Nobody freezes.
citation: >-
  Reyes-Ortiz et al. (2016). Transition-aware human activity recognition using smartphones.
  Neurocomputing 171, 754-767.
licence: CC BY 4.0
downloads:
  - url: https://archive.ics.uci.edu/static/public/341/smartphone+based+recognition+of+human+activities+and+postural+transitions.zip
    file: hapt.zip
    checksum: sha256:4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09
expected: {subjects: 30, recordings: 61}
max_gib: 1

files: "acc_exp[0-9][0-9]_user[0-9][0-9]*"
subject: {pattern: '_(user\d\d)', case: lower}
recording: {pattern: '^acc_(exp\d\d_user\d\d)', case: lower}
width: 3
rate_hz: 50
# Only the vertical axis is certain. The others assume a phone that faces forward on the belt.
channels:
  trunk_acc_forward: {column: 3, unit: g}
  trunk_acc_vertical: {column: 1, unit: g}
  trunk_acc_lateral: {column: 2, unit: g}
labels:
  constant: no_fog
