description: Region padding and a three-layer LSTM trained for each patient, against MATLAB's sequence splitting.
citation: >-
  Haddadi Esfahani, Dyka, Ortmann and Langendörfer (2021). Impact of data preparation in freezing of gait
  detection using feature-less recurrent neural network. IEEE Access 9.
claims: esfahani2021
compare: augmentation
figures: [padding, roc_by_subject]
metrics: [auroc, sensitivity, specificity]
notes:
  - As in the paper, half of the tested patient is in training, and test windows under 90% of one label are dropped.
  - With budget=cpu, the LSTMs train until the paper's rule stops them, or for its 60 epochs. Only under sequence_splitting, which shuffles its batches, are they capped at 20 epochs of 90 batches.

datasets: [daphnet]
sensors: [ankle]
models: [lstm]
windows: [1]
overlap: 0
purity: 0.9
schemes: [random_half]
budget: cpu
model:
  lstm: {budgets: {cpu: {max_epochs: 60, batches_per_epoch: null}}}
parts:
  # The paper names replication only with its own padding. Each way of padding runs without it and with it.
  - augmentations:
      - padding_replication
      - padding
      - sorted_batches@10
      - sorted_batches@20
      - sorted_batches@50
      - sorted_batches@100
      - sorted_batches_replication@10
      - sorted_batches_replication@20
      - sorted_batches_replication@50
      - sorted_batches_replication@100
    seeds: [0, 1, 2]
  - augmentations: [padding_replication]
    schemes: [random_half@region]
  # MATLAB's zeros without its order of batches, to tell which of the two does harm.
  - augmentations:
      - sequence_splitting@10
      - sequence_splitting@20
      - sequence_splitting@50
      - sequence_splitting@100
      - sequence_splitting_replication@10
      - sequence_splitting_replication@20
      - sequence_splitting_replication@50
      - sequence_splitting_replication@100
    model:
      lstm: {budgets: {cpu: {max_epochs: 20, batches_per_epoch: 90}}}
  # The paper gives neither the factor of its falling learning rate, nor the place and rate of its dropout.
  # After 60 epochs, 0.9 leaves a seventh of the first rate; 0.5 is below that from the tenth epoch on.
  - augmentations: [padding_replication]
    model:
      lstm:
        training: {drop_rate_factor: [0.5, 0.9]}
        params: {lstm_dropout: [0, 0.2]}
        # On the reference's recordings, 100 batches hold every training window.
        budgets: {cpu: {batches_per_epoch: 100}}
  # Not in the paper: what another kind of model reaches under the same protocol.
  - models: [lightgbm]
    augmentations: [padding_replication]
    schemes: [random_half, random_half@region]
    seeds: [0, 1, 2]
  # The earlier work on Daphnet that the paper compares itself with, on the same test windows.
  - models: [freeze_index]
    augmentations: [none]
    seeds: [0, 1, 2]
