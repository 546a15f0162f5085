"""Where everything lives: the packaged workflow, and the files under a working directory."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).parent
# A wheel carries the workflow inside the package; a checkout has it at the top.
HOME = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
# The name of a training job that runs every fold of its cell.
ALL_FOLDS = "all-folds"


def digest(content: object, length: int = 8) -> str:
    """A stable hash of anything that JSON can hold, as `length` hexadecimal digits."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:length]


def slug(text: str) -> str:
    """A safe file name for a user's text. Different texts get different names."""
    safe = re.sub(r"[^A-Za-z0-9_.@+-]+", "_", text)[:80].lstrip(".-")
    return safe if safe == text else f"{safe}_{digest(text, 6)}"


@dataclass(frozen=True)
class Layout:
    """Paths under `<workdir>/results`.

    Folders that studies share start with an underscore. An argument named after an item of the plan (`data`, `signal`,
    `split`, `cell`, …) is that item's key.
    """

    workdir: Path = Path()

    @property
    def results(self) -> Path:
        return self.workdir / "results"

    @property
    def store(self) -> Path:
        """The local MLflow database."""
        return self.results / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.results / "_mlflow_artifacts"

    def lock(self, name: str) -> Path:
        return self.results / "_locks" / f"{name}.lock"

    def downloads(self, dataset: str) -> Path:
        """The folder of a dataset's downloaded files, by the dataset's name."""
        return self.results / "_raw" / dataset

    def source(self, data: str) -> Path:
        """The download job's record of the raw files."""
        return self.results / "_raw" / f"{data}.json"

    def manifest(self, data: str) -> Path:
        """The description of a cleaned dataset, which lies beside its samples."""
        return self.results / "_clean" / data / "manifest.json"

    def signal(self, signal: str) -> Path:
        """The description of a resampled dataset, which lies beside its samples."""
        return self.results / "_signals" / signal / "signal.json"

    def index(self, split: str) -> Path:
        """The table with a row for each window in each fold."""
        return self.results / "_windows" / split / "index.parquet"

    def audit(self, split: str) -> Path:
        """The counts of what each fold's test rows share with its other rows."""
        return self.results / "_windows" / split / "audit.json"

    def regions(self, split: str) -> Path:
        """The table of the tested dataset's regions, which are runs of one label."""
        return self.results / "_windows" / split / "regions.parquet"

    def copies(self, oversampling: str) -> Path:
        """The table of the training windows that oversampling adds."""
        return self.results / "_augmented" / f"{oversampling}.parquet"

    def features(self, features: str) -> Path:
        return self.results / "_features" / f"{features}.npy"

    def cell(self, cell: str) -> Path:
        return self.results / "_cells" / cell

    def fold(self, cell: str, fold: str) -> Path:
        """The folder of one fold's model, predictions and fit.json."""
        return self.cell(cell) / "folds" / slug(fold)

    def trained(self, cell: str, job: str) -> Path:
        """The file that marks a training job as finished. `job` is a fold's file name, or ALL_FOLDS."""
        return self.cell(cell) / "trained" / f"{job}.json"

    def scores(self, cell: str) -> Path:
        return self.cell(cell) / "scores.parquet"

    def predictions(self, cell: str) -> Path:
        return self.cell(cell) / "predictions.parquet"

    def log(self, stage: str, job: str) -> Path:
        return self.results / "_logs" / stage / f"{job}.log"

    def study(self, study: str) -> Path:
        return self.results / study

    def plan(self, study: str) -> Path:
        return self.study(study) / "plan.json"

    def tabled(self, study: str) -> Path:
        """The file that marks the study's tables and report as written."""
        return self.study(study) / "tabled.json"

    def tracked(self, study: str) -> Path:
        """The file that marks the study as recorded in MLflow."""
        return self.study(study) / "tracked.json"

    def reference(self, study: str) -> Path:
        """The folder of the study's published results."""
        return self.results / "reference" / study
