description: Gait classes from insole frames, with BiLSTMs and a CNN. Not FoG, and not the paper's data.
citation: >-
  Turner and Hayes (2019). The classification of minor gait alterations using wearable sensors and deep
  learning.
claims: turner2019
metrics: [accuracy, f1_macro]
notes:
  - Frames are 200 ms apart, so windows of 0.2, 1 and 2 s hold 1, 5 and 10. On 2 s windows the BiLSTM trains on 5 frames and is tested on 10.

datasets: [gaitpdb]
rate_hz: 100
# The paper starts a window at every sample, which on gaitpdb would make 1.8 million.
step_s: 0.5
schemes: [group_kfold@3]
budget: cpu
model:
  # Test accuracy is recorded each epoch only to show what the paper's choice on the test set would give.
  insole_bilstm: {training: {record_test_accuracy: true}, minimal_input: true, job_per_fold: false}
  insole_cnn: {training: {record_test_accuracy: true}, job_per_fold: false}
  insole_frame_bilstm:
    training: {record_test_accuracy: true}
    minimal_input: true
    job_per_fold: false
    # 0.5 is the paper's, for frames of 2,520 values. A gaitpdb frame has 16.
    params: {input_dropout: [0.5, 0]}
parts:
  # The paper's network, with a row of both insoles as one step. It has sizes from 40 to 400.
  - windows: [0.2, 1, 2]
    models: [insole_bilstm@40]
  - windows: [0.2, 1]
    models: [insole_cnn]
  # A gaitpdb row has two values, where the paper's has 42. A whole frame is the nearer stand-in.
  - windows: [0.2, 1, 2]
    models: [insole_frame_bilstm@40]
    seeds: [0, 1]
  # Not in the paper: how well the classes can be told apart at all.
  - windows: [1]
    models: [lightgbm]
