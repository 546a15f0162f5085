defaults: [fogbench, _self_]
description: Part of fogbench, for the detector study. Its causal network alone.
params: {shares: {trees: 0, linear: 0}}
features: {params: {parts: []}}
