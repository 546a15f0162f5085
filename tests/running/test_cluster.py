import os
import signal

import pytest
import yaml
from helpers import fogbench, wait_for
from slurm import ask, private_cluster
from test_faults import checkpoints, in_background, write_held_study

from fogbench import files

pytestmark = pytest.mark.cluster
# This cluster has no accounting database.
FLAGS = ["--slurm-status-command", "squeue", "--slurm-no-account", "--slurm-init-seconds-before-status-checks", "1"]
FLAGS += ["--seconds-between-status-checks", "1"]
ON_SLURM = ["--profile", "slurm", "model.held.job_per_fold=true"]


@pytest.fixture(scope="module")
def cluster():
    with private_cluster() as environment:
        yield environment


@pytest.fixture(scope="module")
def local_scores(tmp_path_factory):
    write_held_study(folder := tmp_path_factory.mktemp("local"))
    fogbench("run", "small", cwd=folder)
    return (folder / "results/small/scores.csv").read_text()


@pytest.fixture
def lab(tmp_path):
    write_held_study(folder := tmp_path / "lab")
    (folder / "config/site.yaml").write_text(yaml.safe_dump({"partition": "lab", "snakemake_flags": FLAGS}))
    return folder


def jobs(cluster, folder, states="all"):
    """Id, rule, partition, memory, minutes and state of each job of this folder."""
    listing = ask(cluster, "squeue", "-h", "-t", states, "-S", "i", "-o", "%i|%k|%P|%m|%l|%T|%Z")
    return [line.split("|")[:-1] for line in listing.splitlines() if line.endswith(str(folder))]


def test_a_cancelled_job_is_retried_with_more_and_the_scores_equal_a_local_run(cluster, lab, local_scores):
    (lab / "hold").touch()
    with in_background(lab, *ON_SLURM, env=cluster) as run:
        fold = wait_for(lambda: checkpoints(lab), 300)[0].parent
        (victim,) = (job for job in jobs(cluster, lab, "running") if "held" in job[1] and job[1].endswith(fold.name))
        ask(cluster, "scancel", victim[0])
        wait_for(lambda: victim[0] in [job[0] for job in jobs(cluster, lab, "cancelled")])
        (lab / "hold").unlink()
        assert run.wait(600) == 0, (lab / "printed.txt").read_text()

    assert (lab / "results/small/scores.csv").read_text() == local_scores
    submitted = jobs(cluster, lab)
    assert sorted(job[1].split("_")[1] for job in submitted) == ["features", *["train"] * 4]
    assert {job[2] for job in submitted} == {"lab"}
    attempts = [job[3:] for job in submitted if job[1] == victim[1]]
    assert attempts == [["1000M", "2:00:00", "CANCELLED"], ["2000M", "4:00:00", "COMPLETED"]]
    assert files.read_json(fold / "fit.json")["resumed_after_epoch"] == 1


def test_a_run_killed_on_the_login_node_cancels_its_orphans_and_finishes(cluster, lab, local_scores):
    (lab / "hold").touch()
    with in_background(lab, *ON_SLURM, env=cluster) as run:
        wait_for(lambda: checkpoints(lab), 300)
        os.killpg(run.pid, signal.SIGKILL)
    orphans = {job[0] for job in jobs(cluster, lab, "running") if "held" in job[1]}
    assert orphans
    with in_background(lab, *ON_SLURM, env=cluster) as run:
        wait_for(lambda: orphans <= {job[0] for job in jobs(cluster, lab, "cancelled")})
        (lab / "hold").unlink()
        assert run.wait(600) == 0, (lab / "printed.txt").read_text()
    assert (lab / "results/small/scores.csv").read_text() == local_scores
