import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
import requests
from helpers import wait_for


def browse(address, scratch):
    """The page's HTML after its scripts have run, at the width of a laptop."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1366,900 --virtual-time-budget=30000 --dump-dom"
    if os.geteuid() == 0:  # Chromium refuses to start its sandbox as root.
        flags += " --no-sandbox"
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    command = ["chromium", *flags.split(), only_loopback, f"--user-data-dir={scratch / 'chromium'}", address]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout


@contextmanager
def serving(command, port, folder):
    def answers():
        assert server.poll() is None, "the server stopped"
        try:
            return requests.get(f"http://127.0.0.1:{port}/health", timeout=5).ok
        except requests.RequestException:
            return False

    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        wait_for(answers)
        yield f"http://127.0.0.1:{port}"
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
