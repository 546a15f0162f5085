"""Many recordings as one dataset: sources, download, cleaning, the store and resampling."""
