"""A study becomes validated cells. Nothing here imports torch or MLflow."""
