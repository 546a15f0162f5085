# Figures as published. They are claims, not measurements.
main: {of: InSEption's macro F1 on overlapping windows of De Souza, table: table9, row: InSEption, column: macro F1}
tables:
  - name: table2
    title: "Table 2: Daphnet's channels (mg)"
    where: {dataset: daphnet}
    channel_statistics: true
    scale: 1000
    digits: 2
    notes: [The paper's figures are for all 17 recordings. Kurtosis is the excess over a normal distribution.]
    columns: &statistics
      - {label: mean, where: {metric: channel_mean}}
      - {label: std, where: {metric: channel_std}}
      - {label: max, where: {metric: channel_max}}
      - {label: min, where: {metric: channel_min}}
      - {label: kurtosis, where: {metric: channel_kurtosis}, scale: 1}
      - {label: skewness, where: {metric: channel_skewness}, scale: 1}
    rows:
      - {label: ankle forward, where: {subject: ankle_acc_forward}, claimed: [-104.05, 577.2, 27651, -31234, 305.4, 3.94]}
      - {label: ankle vertical, where: {subject: ankle_acc_vertical}, claimed: [995.17, 363.63, 31493, -32255, 1084.88, 7.57]}
      - {label: ankle lateral, where: {subject: ankle_acc_lateral}, claimed: [244.86, 322.75, 29437, -31487, 1447.31, 2.02]}
      - {label: thigh forward, where: {subject: thigh_acc_forward}, claimed: [3.15, 567.22, 22596, -21846, 77.16, 1.97]}
      - {label: thigh vertical, where: {subject: thigh_acc_vertical}, claimed: [765.19, 369.66, 22596, -29673, 271.94, 0.36]}
      - {label: thigh lateral, where: {subject: thigh_acc_lateral}, claimed: [145.24, 275.53, 22596, -23908, 1121.437, -11.39]}
      - {label: trunk forward, where: {subject: trunk_acc_forward}, claimed: [56.65, 202.38, 6707, -3951, 6.49, 0.14]}
      - {label: trunk vertical, where: {subject: trunk_acc_vertical}, claimed: [957.72, 196.73, 24298, -1323, 369.59, 0.9]}
      - {label: trunk lateral, where: {subject: trunk_acc_lateral}, claimed: [18.42, 218.05, 4300, -4242, 12.37, -0.68]}

  - name: table3
    title: "Table 3: De Souza's channels (g and deg/s)"
    where: {dataset: desouza}
    channel_statistics: true
    scale: 1
    digits: 2
    notes: ["The paper prints the same kurtosis and skewness for all six channels, which cannot be right."]
    columns: *statistics
    rows:
      - {label: ACC ML, where: {subject: ankle_acc_lateral}, claimed: [0.03, 0.56, 8.56, -8.56, 8, 2.83]}
      - {label: ACC AP, where: {subject: ankle_acc_forward}, claimed: [-0.25, 0.42, 8.08, -8.76, 8, 2.83]}
      - {label: ACC SI, where: {subject: ankle_acc_vertical}, claimed: [0.98, 0.33, 8.09, -7.21, 8, 2.83]}
      - {label: GYR ML, where: {subject: ankle_gyr_lateral}, claimed: [-3.76, 35.01, 805.75, -832.83, 8, 2.83]}
      - {label: GYR AP, where: {subject: ankle_gyr_forward}, claimed: [0.74, 41.33, 657.2, -337.26, 8, 2.83]}
      - {label: GYR SI, where: {subject: ankle_gyr_vertical}, claimed: [-1.57, 128.96, 1149.8, -1039.65, 8, 2.83]}

  - name: table6
    title: "Table 6: the fixed Daphnet split (%)"
    where: {dataset: daphnet}
    digits: 2
    notes: [Micro F1 is accuracy. Precision and recall are means over the two classes. The measured figures rotate by 180 degrees.]
    readings:
      - {label: rotated by 90 degrees, where: {augmentation: rotation_permutation@90}}
    columns:
      - {label: micro F1, where: {metric: accuracy}}
      - {label: macro F1, where: {metric: f1_macro}}
      - {label: precision, where: {metric: precision_macro}}
      - {label: recall, where: {metric: balanced_accuracy}}
      - {label: accuracy of never predicting FoG, where: {metric: baseline_accuracy}}
    rows:
      - {label: custom CNN, where: {model: dimoudis_cnn, augmentation: rotation_permutation}, claimed: [92.82, 56, 74, 54, null]}
      - {label: custom LSTM, where: {model: dimoudis_lstm, augmentation: rotation_permutation}, claimed: [91.3, 53, 58, 53, null]}
      - {label: iSPLInception, where: {model: isplinception}, claimed: [93.52, 65, 79, 61, null]}
      - {label: LN-Inception, where: {model: ln_inception, augmentation: rotation_permutation}, claimed: [93.56, 67, 80, 62, null]}
      - {label: InSEption, where: {model: inseption, augmentation: rotation_permutation}, claimed: [94, 71, 81, 66, null]}

  - name: table9
    title: "Table 9: five folds over overlapping De Souza windows (%)"
    where: {dataset: desouza}
    digits: 2
    notes: [The paper's AUC is the mean of sensitivity and specificity. It averages five folds; we pool them.]
    columns:
      - {label: sensitivity, where: {metric: sensitivity}}
      - {label: specificity, where: {metric: specificity}}
      - {label: macro F1, where: {metric: f1_macro}}
      - {label: geometric mean, where: {metric: gmean}}
      - {label: AUC as the paper has it, where: {metric: balanced_accuracy}}
      - {label: AUROC, where: {metric: auroc}}
    rows:
      - {label: custom CNN, where: {model: dimoudis_cnn}, claimed: [97, 96, 92, 96.49, 96.47, null]}
      - {label: custom LSTM, where: {model: dimoudis_lstm}, claimed: [97, 97, 93, 97.0, 96.9, null]}
      - {label: LN-Inception, where: {model: ln_inception}, claimed: [97, 99, 96.9, 98.0, 98.1, null]}
      - {label: InSEption, where: {model: inseption}, claimed: [98, 99, 97.2, 98.49, 98.6, null]}
