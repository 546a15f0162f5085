defaults: [svm_linear, _self_]

description: As svm_linear, with a cubic kernel.
params: {degree: 3}
