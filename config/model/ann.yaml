defaults: [svm_linear, _self_]

description: One sigmoid layer of 20 units on the features of svm_linear, trained by L-BFGS.
target: sklearn.neural_network.MLPClassifier
params: {hidden_layer_sizes: [20], activation: logistic, solver: lbfgs, max_iter: 200}
