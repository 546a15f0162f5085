import os
import site
import subprocess
import sys
import venv

import pandas as pd
from helpers import ROOT, write_small_study


def test_the_wheel_runs_the_demo_in_an_empty_folder_with_spaces(tmp_path):
    venv.create(environment := tmp_path / "an env")
    (packages,) = environment.glob("lib/python*/site-packages")
    # The dependencies come from the test environment. Its editable fogbench does not, as that needs a .pth file.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT], check=True)
    install = ["--python", environment / "bin/python", "install", "--no-deps", "--no-index", "--ignore-installed"]
    subprocess.run([*pip, *install, *tmp_path.glob("*.whl")], check=True)
    (folder := tmp_path / "an empty folder").mkdir()
    where = [environment / "bin/python", "-c", "from fogbench.layout import HOME; print(HOME)"]
    assert subprocess.check_output(where, cwd=folder, text=True).startswith(str(packages))

    two_threads = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    command = [environment / "bin/fogbench", "run", "demo"]
    done = subprocess.run(command, cwd=folder, env=two_threads, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "SIMULATED" in done.stdout
    assert "SIMULATED" in (folder / "results/demo/report.html").read_text()
    scores = pd.read_csv(folder / "results/demo/scores.csv").query("subject == 'pooled' and metric == 'auroc'")
    assert len(scores) == 6
    assert scores["value"].min() > 0.7
    # Only the LSTM on unseen people, having seen three, may score below this.
    assert scores.query("model != 'lstm' or scheme == 'random_kfold'")["value"].min() > 0.8


def test_bare_snakemake_runs_a_study(tmp_path):
    write_small_study(tmp_path)
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2", "all_scores"]
    subprocess.run([*command, "--config", "study=small", "windows=[2]"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("results/_cells/*-2s-*/scores.parquet"))) == 1
