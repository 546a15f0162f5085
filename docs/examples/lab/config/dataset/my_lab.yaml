description: SIMULATED example of a lab's own recordings, with a sensor on the shank.
path: recordings
files: "P*_walk*.csv"
subject: {pattern: '^(P\d+)_'}
rate_hz: 100
time: {column: "time (s)", unit: s}
channels:
  shank_acc_forward: {column: acc_x, unit: m/s2}
  shank_acc_vertical: {column: acc_y, unit: m/s2, flip: true}
  shank_acc_lateral: {column: acc_z, unit: m/s2}
labels:
  intervals: {table: episodes.csv, recording: file, start: from, end: to, unit: s}
