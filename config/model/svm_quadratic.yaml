defaults: [svm_linear, _self_]

description: As svm_linear, with a quadratic kernel.
params: {degree: 2}
