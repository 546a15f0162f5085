defaults: [fogbench_context, _self_]
description: Part of fogbench, for the detector study. Its trees and linear model on the window alone.
features: {params: {parts: [axes]}}
