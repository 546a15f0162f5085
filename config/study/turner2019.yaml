description: Gait classes from insole frames, with BiLSTMs of ten sizes and a CNN. Not FoG, and not the paper's data.
citation: >-
  Turner and Hayes (2019). The classification of minor gait alterations using wearable sensors and deep
  learning.
claims: turner2019
metrics: [accuracy, f1_macro]
notes:
  - Frames are 200 ms apart, so windows of 0.2, 1 and 2 s hold 1, 5 and 10. On 2 s windows the BiLSTM trains on 5 frames and is tested on 10.

datasets: [gaitpdb]
rate_hz: 100
step_s: 0.5
schemes: [holdout]
budget: cpu
model:
  # Test accuracy is recorded each epoch only to show what the paper's choice on the test set would give.
  insole_bilstm: {training: {record_test_accuracy: true}, minimal_input: true}
  insole_cnn: {training: {record_test_accuracy: true}}
parts:
  - windows: [0.2, 1, 2]
    models:
      - insole_bilstm@40
      - insole_bilstm@80
      - insole_bilstm@120
      - insole_bilstm@160
      - insole_bilstm@200
      - insole_bilstm@240
      - insole_bilstm@280
      - insole_bilstm@320
      - insole_bilstm@360
      - insole_bilstm@400
  - windows: [0.2, 1]
    models: [insole_cnn]
