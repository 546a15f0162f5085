defaults: [dimoudis2023, _self_]

description: All that the verdicts on dimoudis2023 need, with three seeds and without caps on training.
notes:
  - As in the paper, subjects recur across roles on Daphnet, and test windows overlap training windows on De Souza.
  - De Souza has one of the paper's five folds, and a patience of five passes in place of 70.
budget: paper
# As Keras computes by default on the paper's RTX 3090.
precision: tf32
seeds: [0, 1, 2]
parts:
  - datasets: [daphnet]
    models: [inseption, ln_inception, dimoudis_cnn, dimoudis_lstm]
    windows: [3]
    schemes: [fixed]
    augmentations: [rotation_permutation, rotation_permutation@90]
  - datasets: [daphnet]
    models: [isplinception]
    windows: [3]
    schemes: [fixed]
  # inseption@0 has no squeeze and excitation.
  - &desouza
    datasets: [desouza]
    models: [inseption, inseption@0, ln_inception, dimoudis_cnn, dimoudis_lstm]
    rate_hz: native
    windows: [1]
    step_s: 0.125
    schemes: [random_fold]
    augmentations: [rotation_permutation_35]
    model:
      inseption: &as_on_desouza
        params: {dropout: 0.15}
        training: &five_passes {batch_size: 32, patience: 5}
      dimoudis_lstm: *as_on_desouza
      ln_inception: &wider
        params: {dropout: 0.15, filters: [120, 100, 80, 60, 40, 20]}
        training: *five_passes
      dimoudis_cnn: *wider
  - <<: *desouza
    models: [inseption]
    augmentations: [none]
