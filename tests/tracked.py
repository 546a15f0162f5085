from fogbench.tracking.store import quieten_mlflow


def runs_in(place, study="small"):
    """The client, parent runs and child runs of a working directory or a server."""
    quieten_mlflow()
    from mlflow import MlflowClient

    client = MlflowClient(place if isinstance(place, str) else f"sqlite:///{place}/results/mlflow.db")
    experiment = client.get_experiment_by_name(study)
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return client, [run for run in runs if run not in children], children
