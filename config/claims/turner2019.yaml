# Figures as published. They are claims, not measurements.
tables:
  - name: frames
    title: "Accuracy with 1, 5 and 10 frames (%)"
    comparable: false
    notes:
      - The paper's eight-class data is not public. The measured figures are for other data and other classes.
      - Choosing size and epoch on the test set copies the paper's flaw. Only the choice made on validation is a fair estimate.
    columns:
      - {label: size and epoch chosen on test, where: {metric: best_test_accuracy}, best_by: best_test_accuracy}
      - {label: chosen on validation, where: {metric: accuracy}, best_by: validation_accuracy}
      - {label: constant guess, where: {metric: baseline_accuracy}, best_by: validation_accuracy}
    rows:
      - {label: "BiLSTM, 1 frame", where: {model: insole_bilstm*, window_s: 0.2}, claimed: [40.9, null, 12.5]}
      - {label: "BiLSTM, 5 frames", where: {model: insole_bilstm*, window_s: 1}, claimed: [76.9, null, 12.5]}
      - {label: "BiLSTM, trained on 5, tested on 10", where: {model: insole_bilstm*, window_s: 2}, claimed: [82.0, null, 12.5]}
      - {label: "CNN, 1 frame", where: {model: insole_cnn, window_s: 0.2}, claimed: [24.0, null, 12.5]}
      - {label: "CNN, 5 frames", where: {model: insole_cnn, window_s: 1}, claimed: [12.5, null, 12.5]}

  - name: sizes
    title: "The size sweep: accuracy at the epoch that is best on test (%)"
    comparable: false
    where: {metric: best_test_accuracy}
    notes: [The paper gives most of this sweep only as plots. The grid tables have the epochs chosen on validation.]
    columns:
      - {label: 1 frame, where: {window_s: 0.2}}
      - {label: 5 frames, where: {window_s: 1}}
      - {label: 10 frames, where: {window_s: 2}}
    rows:
      - {label: 40 units, where: {model: insole_bilstm@40}, claimed: [null, null, null]}
      - {label: 80 units, where: {model: insole_bilstm@80}, claimed: [null, null, null]}
      - {label: 120 units, where: {model: insole_bilstm@120}, claimed: [null, null, null]}
      - {label: 160 units, where: {model: insole_bilstm@160}, claimed: [null, null, null]}
      - {label: 200 units, where: {model: insole_bilstm@200}, claimed: [40.7, null, null]}
      - {label: 240 units, where: {model: insole_bilstm@240}, claimed: [null, 76.9, 82.0]}
      - {label: 280 units, where: {model: insole_bilstm@280}, claimed: [null, null, null]}
      - {label: 320 units, where: {model: insole_bilstm@320}, claimed: [null, null, null]}
      - {label: 360 units, where: {model: insole_bilstm@360}, claimed: [null, null, null]}
      - {label: 400 units, where: {model: insole_bilstm@400}, claimed: [40.9, null, null]}
