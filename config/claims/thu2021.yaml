# Figures as published. They are claims, not measurements.
main: {of: the CNN-BiLSTM's F1, table: table2, row: CNN-BiLSTM, column: binary F1, readings: [signed, magnitudes]}
tables:
  - name: table1
    title: "Table I: CNN-BiLSTM on raw samples and on the Haar image (%)"
    digits: 2
    notes: &pooled
      - Predictions of all folds are pooled. The paper has ten subjects and 10.19% FoG windows.
      - In each fold, the measured figure takes the reading of the image that is better on the validation subject.
    readings: &images
      - {label: signed, where: {setting: magnitudes=false}}
      - {label: magnitudes, where: {setting: magnitudes=true}}
    columns: &metrics
      - {label: accuracy, where: {metric: accuracy}}
      - {label: binary F1, where: {metric: f1}}
      - {label: weighted F1, where: {metric: f1_weighted}}
      - {label: accuracy of never predicting FoG, where: {metric: baseline_accuracy}}
      - {label: AUROC, where: {metric: auroc}}
    rows:
      - {label: raw samples, where: {model: cnn_bilstm_raw}, claimed: [87.9, 33.9, 87.29, null, null]}
      - {label: Haar image, where: {model: cnn_bilstm}, claimed: [90.01, 44.92, 89.47, null, null]}

  - name: table2
    title: "Table II: six models on the Haar image (%)"
    digits: 2
    notes: *pooled
    readings: *images
    columns: *metrics
    rows:
      - {label: k-NN, where: {model: haar_knn}, claimed: [89.77, 32.50, 88.15, null, null]}
      - {label: SVM, where: {model: haar_svm}, claimed: [90.13, 37.59, 88.83, null, null]}
      - {label: stacked LSTM, where: {model: haar_lstm}, claimed: [88.87, 36.14, 87.97, null, null]}
      - {label: stacked BiLSTM, where: {model: haar_bilstm}, claimed: [89.41, 40.54, 88.72, null, null]}
      - {label: CNN, where: {model: haar_cnn}, claimed: [88.79, 39.72, 88.31, null, null]}
      - {label: CNN-BiLSTM, where: {model: cnn_bilstm}, claimed: [90.01, 44.92, 89.47, null, null]}
