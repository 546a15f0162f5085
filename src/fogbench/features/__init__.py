"""Feature extractors. Each takes a WindowSet and returns a row of floats for each window."""
