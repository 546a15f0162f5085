"""Released names of the reading code that have no successor with the same parameters."""
