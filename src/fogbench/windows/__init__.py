"""Windows as rows of an index: cutting, splitting, padding, oversampling and the leakage audit."""
