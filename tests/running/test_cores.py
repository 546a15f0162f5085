import json
import os
import subprocess
import sys

import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fogbench.api.arguments import public
from fogbench.errors import ConfigError
from fogbench.running import cores
from fogbench.running.cores import limited_threads, usable_cores


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Eight cores, outside SLURM. Returns a function that puts the process into control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_CPU_TIMES", tmp_path / "stat")
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "OMP_NUM_THREADS", "OMP_WAIT_POLICY"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


def threads():
    return {pa.cpu_count(), *(pool["num_threads"] for pool in threadpool_info())}


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, 8),
        ({}, {"SLURM_CPUS_ON_NODE": "6"}, 6),
        ({}, {"SLURM_CPUS_ON_NODE": "6", "SLURM_CPUS_PER_TASK": "3"}, 3),
        ({}, {"SLURM_CPUS_PER_TASK": "64"}, 8),
        ({}, {"SLURM_CPUS_PER_TASK": ""}, 8),
        ({"own": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, {}, 3),
        ({"own": "0::/", "cpu.max": "20000 100000"}, {}, 1),
        ({"own": "2:cpu:/docker/1", "cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, {}, 2),
        ({"own": "2:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, {}, 8),
    ],
)
def test_usable_cores_follow_affinity_quota_and_allocation(machine, monkeypatch, files, variables, expected):
    machine(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert usable_cores() == expected


def test_the_api_limits_threads_and_leaves_the_callers_settings(machine, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    seen = []

    @public
    def call():
        seen.append(threads())
        assert os.environ["OMP_WAIT_POLICY"] == "PASSIVE"
        with limited_threads(16):
            seen.append(public(threads)())
        seen.append(threads())
        raise ConfigError("Even a call that fails cleans up.")

    with threadpool_limits(3):
        before = dict(os.environ), threadpool_info(), pa.cpu_count()
        with pytest.raises(ConfigError):
            call()
        assert (dict(os.environ), threadpool_info(), pa.cpu_count()) == before
    assert seen == [{1}, {2}, {1}]


def test_threads_that_spin_get_no_busy_core(machine, monkeypatch):
    import lightgbm  # noqa: F401 (it brings OpenMP)

    monkeypatch.setattr(cores, "_limits", cores._Limits())
    machine({"stat": "\n".join(f"cpu{number} 900 0 0 100" for number in range(8))})
    with limited_threads(4) as count:
        assert count == 1
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")
    with limited_threads(4) as count:
        assert count == 4


def test_a_library_that_is_loaded_under_the_limit_is_freed_after_it():
    script = """
from threadpoolctl import threadpool_info
from fogbench.running.cores import limited_threads, usable_cores
with limited_threads():
    import numpy
    inside = threadpool_info()[0]["num_threads"]
print([inside, threadpool_info()[0]["num_threads"], usable_cores()])
"""
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    inside, after, usable = json.loads(subprocess.check_output([sys.executable, "-c", script], env=plain))
    assert (inside, after) == (1, usable)


@pytest.mark.parametrize("wrong", [0, -1, 1.5, "2", True])
def test_cores_must_be_a_count(wrong):
    with pytest.raises(ConfigError, match="whole number"), limited_threads(wrong):
        pass
