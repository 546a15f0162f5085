"""MLflow, from result files alone. `importing` is the way in; `pyfunc` is what MLflow calls to load a model."""
