"""MLflow, from result files alone."""
