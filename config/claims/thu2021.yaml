# Figures as published, which are claims and not measurements; then the rules that judge the claims.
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

command: fogbench run thu2021_full
verdicts:
  - claim: The CNN-BiLSTM reaches an F1 of 44.92
    where: &daphnet {dataset: daphnet}
    needs_all_data: true
    seeds: 5
    rules:
      - &signed_reaches
        <<: &signed {reading: signed, where: {setting: magnitudes=false}}
        kind: figures
        table: table2
        rows: [CNN-BiLSTM]
        columns: [binary F1]
        within: 5
        or_higher: true
      - <<: [&magnitudes {reading: magnitudes, where: {setting: magnitudes=true}}, *signed_reaches]
  - claim: The five other models reach their scores (Table II)
    where: *daphnet
    needs_all_data: true
    seeds: 5
    rules:
      - &others_reach {<<: *signed_reaches, rows: [k-NN, SVM, stacked LSTM, stacked BiLSTM, CNN], columns: []}
      - <<: [*magnitudes, *others_reach]
  - claim: The Haar image gives a higher F1 than raw samples (Table I)
    where: &f1 {dataset: daphnet, metric: f1}
    seeds: 5
    rules:
      - &beats_raw
        <<: *signed
        kind: order
        ahead: {Haar image: {model: cnn_bilstm}}
        behind: {raw samples: {model: cnn_bilstm_raw, setting: ""}}
      - <<: [*magnitudes, *beats_raw]
  - claim: The CNN-BiLSTM has the best F1 of the six
    where: *f1
    seeds: 5
    rules:
      - &best_of_six
        <<: *signed
        kind: order
        ahead: {CNN-BiLSTM: {model: cnn_bilstm}}
        behind:
          <<: &classical {k-NN: {model: haar_knn}, SVM: {model: haar_svm}}
          LSTM: {model: haar_lstm}
          BiLSTM: {model: haar_bilstm}
          CNN: {model: haar_cnn}
      - <<: [*magnitudes, *best_of_six]
  # In the paper they have 99.7% and 100.1% of its accuracy.
  - claim: k-NN and the SVM are as accurate as the CNN-BiLSTM
    where: {dataset: daphnet, metric: accuracy}
    seeds: 5
    rules:
      - &as_accurate {<<: *signed, kind: bounds, of: *classical, per: {model: cnn_bilstm}, at_least: 0.95}
      - <<: [*magnitudes, *as_accurate]
  # In the paper the ratios are 0.36 and 0.42.
  - claim: They suffer from the imbalance, by the ratio of F1 to accuracy
    where: *f1
    rules:
      - &suffer {<<: *signed, kind: bounds, of: *classical, per: {metric: accuracy}, at_most: 0.5}
      - <<: [*magnitudes, *suffer]
