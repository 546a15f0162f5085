defaults: [svm_linear, _self_]

description: As svm_linear, with a Gaussian kernel of scale √P/4 for P features.
params: {gaussian_scale: 0.25}
