defaults: [haar_lstm, _self_]

description: Two BiLSTM layers over the Haar image.
params: {bidirectional: true}
