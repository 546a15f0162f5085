description: tDCS FOG. A protocol that provokes freezing; one accelerometer on the lower back.
citation: >-
  Parkinson's Freezing of Gait Prediction (2023), Kaggle competition data. Zenodo,
  doi:10.5281/zenodo.12565292.
licence: CC BY 4.0
# The whole archive is very large, so there is no download: bring it, or only the files named below.
homepage: https://doi.org/10.5281/zenodo.12565292
expected: {subjects: 62, recordings: 833}
max_gib: 4

files: "[0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f]*"
# The archive's other folders hold other studies and unlabelled copies.
exclude: ["defog/*", "notype/*", "unlabeled/*", "test/tdcsfog/*"]
subject: {table: tdcsfog_metadata.csv, key: Id, column: Subject, case: lower}
recording: {pattern: '^([0-9a-z]+)', case: lower}
rate_hz: 128
time: {column: Time, unit: samples}
# Gravity is negative here. Half a turn about the lateral axis makes it positive without mirroring.
channels:
  trunk_acc_forward: {column: AccAP, unit: m/s2, flip: true}
  trunk_acc_vertical: {column: AccV, unit: m/s2, flip: true}
  trunk_acc_lateral: {column: AccML, unit: m/s2}
labels:
  column: [StartHesitation, Turn, Walking]
  values: {"0": no_fog, "1": fog}
