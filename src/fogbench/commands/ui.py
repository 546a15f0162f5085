"""fogbench ui"""

import os
import socket
import sys
from pathlib import Path

from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.tracking.store import quieten_mlflow, sqlite_uri

HOST = "127.0.0.1"


def serve(workdir: Path, port: int) -> None:
    layout = Layout(workdir)
    if not layout.store.exists():
        raise FogbenchError(f"There is no MLflow store at {layout.store}. `fogbench run STUDY` makes or rebuilds it.")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise FogbenchError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from None
    os.chdir(workdir)
    layout = Layout()
    quieten_mlflow()
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    # Without the query, MLflow opens its pages for language models.
    print(f"MLflow: http://{HOST}:{port}/#/experiments?workflowType=machine_learning   (Ctrl-C stops it)")
    print("Filter runs like this: params.model = 'lstm' and params.scheme = 'loso'", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", sqlite_uri(layout.store)]
    command += ["--default-artifact-root", layout.artifacts.resolve().as_uri(), "--no-serve-artifacts"]
    os.execv(sys.executable, [*command, "--host", HOST, "--port", str(port), "--workers", "1"])
