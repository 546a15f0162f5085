description: Ribeiro De Souza et al. Turning in place; one accelerometer and gyroscope on the shank.
citation: >-
  Ribeiro De Souza et al. (2022). A public data set of videos, inertial measurement unit, and clinical
  scales of freezing of gait in individuals with Parkinson's disease during a turning-in-place task.
  Frontiers in Neuroscience 16, 832463.
licence: CC BY 4.0
downloads:
  - url: https://ndownloader.figshare.com/files/33413717
    file: IMU.zip
    checksum: md5:3b3ed59f0043b99bddcebb771be7599b
expected: {subjects: 35, recordings: 71}
max_gib: 2

# The standing trials have no labels. Each trial also has a spreadsheet twin named .csv.
files: "SUB[0-9][0-9]_[0-9]*"
prefer_suffix: .txt
subject: {pattern: '^(SUB\d\d)', case: upper}
recording: {pattern: '^(SUB\d\d_\d+)', case: upper}
rate_hz: 128
time: {column: "Time [s]", unit: s}
channels:
  ankle_acc_forward: {column: "ACC AP [g]", unit: g}
  ankle_acc_vertical: {column: "ACC SI [g]", unit: g}
  ankle_acc_lateral: {column: "ACC ML [g]", unit: g}
  ankle_gyr_forward: {column: "GYR AP [deg/s]", unit: deg/s}
  ankle_gyr_vertical: {column: "GYR SI [deg/s]", unit: deg/s}
  ankle_gyr_lateral: {column: "GYR ML [deg/s]", unit: deg/s}
labels:
  column: "Freezing event [flag]"
  values: {"0": no_fog, "1": fog}
