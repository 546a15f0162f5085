defaults: [fogbench, _self_]
description: Part of fogbench, for the detector study. Its trees and linear model, without the network.
params: {shares: {network: 0}}
holds_network: false
job_per_fold: false
