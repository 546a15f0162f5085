"""The release as a baseline: its commit checked out beside today's code, and either one's command line."""

import atexit
import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

RELEASE = "f5163a7"
TODAY = Path(__file__).resolve().parents[1]


@cache
def release() -> Path:
    """A checkout of the release, which lasts as long as this process. It needs the repository's history."""
    folder = Path(tempfile.mkdtemp(prefix="fogbench-release-"))
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "-C", TODAY, "archive", RELEASE], check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


@cache
def environment_of(checkout: Path) -> dict[str, str]:
    """The environment in which Python imports that checkout's fogbench, compiled as `make install` leaves it."""
    compileall.compile_dir(checkout / "src", quiet=1)
    return os.environ | {"PYTHONPATH": str(checkout / "src")}


def fogbench_of(checkout: Path, *arguments: object, cwd: Path | None = None, **variables: str) -> str:
    """Run a command of `release()` or of TODAY, and return what it printed."""
    command = [sys.executable, "-P", "-m", "fogbench", *map(str, arguments)]
    ended = subprocess.run(command, cwd=cwd, env=environment_of(checkout) | variables, capture_output=True, text=True)
    if ended.returncode:
        raise RuntimeError(f"fogbench {arguments[0]} failed in {checkout}:\n{ended.stderr}")
    return ended.stdout
