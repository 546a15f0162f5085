description: Daphnet. Walking in a lab; accelerometers at the ankle, thigh and trunk.
citation: >-
  Bächlin et al. (2010). Wearable assistant for Parkinson's disease patients with the freezing of gait
  symptom. IEEE Transactions on Information Technology in Biomedicine 14(2), 436-446.
licence: CC BY 4.0
downloads:
  - url: https://archive.ics.uci.edu/static/public/245/daphnet+freezing+of+gait.zip
    file: daphnet.zip
    checksum: sha256:27c6173b3acee75a69284903756b9011a00766c1bbb743c37fc884c5dbc39399
expected: {subjects: 10, recordings: 17}
max_gib: 1

files: "S[0-9][0-9]R[0-9][0-9]*"
subject: {pattern: '^(S\d\d)', case: upper}
recording: {pattern: '^(S\d\dR\d\d)', case: upper}
width: 11
rate_hz: 64
time: {column: 1, unit: ms}
channels:
  ankle_acc_forward: {column: 2, unit: mg}
  ankle_acc_vertical: {column: 3, unit: mg}
  ankle_acc_lateral: {column: 4, unit: mg}
  thigh_acc_forward: {column: 5, unit: mg}
  thigh_acc_vertical: {column: 6, unit: mg}
  thigh_acc_lateral: {column: 7, unit: mg}
  trunk_acc_forward: {column: 8, unit: mg}
  trunk_acc_vertical: {column: 9, unit: mg}
  trunk_acc_lateral: {column: 10, unit: mg}
labels:
  column: 11
  values: {"1": no_fog, "2": fog}
  drop: [0]
