defaults: [cnn_bilstm, _self_]

description: As cnn_bilstm, on raw samples.
params: {levels: 0}
needs: {samples_multiple_of: 4, min_samples: 16}
