defaults: [cnn_bilstm, _self_]

description: The CNN of cnn_bilstm alone, over the whole Haar image.
params: {frames: 1, units: []}
