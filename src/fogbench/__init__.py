"""A benchmark for detecting freezing of gait from wearable sensors. docs/api.md introduces these functions."""

import importlib
from typing import TYPE_CHECKING, Any

from fogbench.compat import finder
from fogbench.errors import FogbenchError

if TYPE_CHECKING:
    from fogbench.api.adapting import adaptation_curve
    from fogbench.api.adding import AddedDataset, add
    from fogbench.api.browsing import MlflowUi, browse
    from fogbench.api.checking import CheckReport, check
    from fogbench.api.evaluating import evaluate
    from fogbench.api.exporting import Export, export
    from fogbench.api.fitting import FittedModel, fit
    from fogbench.api.inspecting import DatasetInspection, FileInspection, inspect
    from fogbench.api.loading import LoadedRecording, load
    from fogbench.api.predicting import Prediction, predict
    from fogbench.api.predicting_files import LabelledFiles, predict_files
    from fogbench.api.pretraining import pretrain
    from fogbench.api.reporting import report
    from fogbench.api.reproducing import reproduce, verify
    from fogbench.api.running import StudyFailedError, run
    from fogbench.api.scoring import score
    from fogbench.api.simulating import simulate
    from fogbench.api.splitting import Fold, folds
    from fogbench.api.status import catalog, status
    from fogbench.api.study_results import StudyResults

__version__ = "0.2.0"
__all__ = [
    "AddedDataset",
    "CheckReport",
    "DatasetInspection",
    "Export",
    "FileInspection",
    "FittedModel",
    "FogbenchError",
    "Fold",
    "LabelledFiles",
    "LoadedRecording",
    "MlflowUi",
    "Prediction",
    "StudyFailedError",
    "StudyResults",
    "adaptation_curve",
    "add",
    "browse",
    "catalog",
    "check",
    "evaluate",
    "export",
    "fit",
    "folds",
    "inspect",
    "load",
    "predict",
    "predict_files",
    "pretrain",
    "report",
    "reproduce",
    "run",
    "score",
    "simulate",
    "status",
    "verify",
]

# Each is imported when first used, so that `import fogbench` is instant.
_API = {
    "adapting": ("adaptation_curve",),
    "adding": ("AddedDataset", "add"),
    "browsing": ("MlflowUi", "browse"),
    "checking": ("CheckReport", "check"),
    "evaluating": ("evaluate",),
    "exporting": ("Export", "export"),
    "fitting": ("FittedModel", "fit"),
    "inspecting": ("DatasetInspection", "FileInspection", "inspect"),
    "loading": ("LoadedRecording", "load"),
    "predicting": ("Prediction", "predict"),
    "predicting_files": ("LabelledFiles", "predict_files"),
    "pretraining": ("pretrain",),
    "reporting": ("report",),
    "reproducing": ("reproduce", "verify"),
    "running": ("StudyFailedError", "run"),
    "scoring": ("score",),
    "simulating": ("simulate",),
    "splitting": ("Fold", "folds"),
    "status": ("catalog", "status"),
    "study_results": ("StudyResults",),
}

finder.install()


def __getattr__(name: str) -> Any:
    for module, names in _API.items():
        if name in names:
            return getattr(importlib.import_module(f"fogbench.api.{module}"), name)
    raise AttributeError(f"module 'fogbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
