defaults: [svm_linear, _self_]

description: As svm_linear, with a Gaussian kernel of scale √P for P features.
params: {gaussian_scale: 1}
