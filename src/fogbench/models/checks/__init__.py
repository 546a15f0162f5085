"""The checks that any model can be put through: contract, saving, determinism, test labels and causality."""
