"""The `fogbench` detector: a causal network, boosted trees and a linear model, averaged."""
