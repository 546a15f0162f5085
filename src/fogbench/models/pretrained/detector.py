"""The detectors that ship with weights, and the recipe that makes or adapts them."""

import copy
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from safetensors.numpy import load_file, save_file

from fogbench import files
from fogbench.datasets.fingerprints import is_known, landmarks
from fogbench.errors import ConfigError, DataError
from fogbench.features.band_frames import COLUMNS, BandFrames
from fogbench.models.bundle import DESCRIPTION, load_bundle
from fogbench.models.detector import Detector, FitOptions, Task, TrainingError, two_class_scores
from fogbench.models.pretrained import novelty
from fogbench.models.pretrained.calibration import Calibration, calibrate
from fogbench.models.pretrained.network import READS, Panel, reach, sensor_columns, window_logits
from fogbench.models.pretrained.shipped import NAME, OFFLINE, recipe_of, starting_bundle
from fogbench.models.tcn.inner_folds import left_out_by_fold
from fogbench.models.tcn.scoring import Weights
from fogbench.schema.components import Model
from fogbench.schema.detector_params import PretrainedParams
from fogbench.windows.window_set import WindowSet

_WEIGHTS, _SIGNALS, _CALIBRATION = "weights.safetensors", "signals.safetensors", "calibration.json"
_MOST_SUBJECTS_NAMED = 5


class Pretrained(Detector):
    """Several panels of networks, which read every accelerometer. Other channels are ignored.

    Each panel leaves out some of the training people, and its logits for them settle the calibration and threshold.
    """

    any_mounting = True
    scores_in_parallel = True

    def __init__(self, spec: Model, task: Task) -> None:
        super().__init__(spec, task)
        self.params = PretrainedParams(**spec.params)
        before, after = reach(BandFrames(task.rate_hz), self.params.reads_ahead)
        self.history_s, self.lookahead_s = max(0, before - task.width) / task.rate_hz, after / task.rate_hz
        self.panels: list[Panel] = []
        self.calibration = Calibration()
        # What it remembers of its training signal: see `novelty` and `datasets.fingerprints`.
        self.spectra: Weights = {}
        self.fingerprints = np.empty(0, np.uint32)
        _check_channels(task.channels)

    def for_channels(self, channels: list[str]) -> Self:
        """The same model for other channels, among which is at least one whole accelerometer."""
        _check_channels(channels)
        other = copy.copy(self)
        other.task = replace(self.task, channels=list(channels))
        return other

    def _start(self) -> "Pretrained":
        """The model before this fit: the one that `params.weights` names, or an empty one."""
        folder = starting_bundle(self.spec)
        if folder is None:
            return Pretrained(self.spec, self.task)
        path = folder / DESCRIPTION
        if path.is_file() and files.read_json(path).get("detector", {}).get("target") != self.spec.target:
            raise DataError(folder, "holds another kind of model; params.weights needs one from `fogbench pretrain`")
        start, _ = load_bundle(folder, [self.spec])
        # A study's protocol may have wrapped it.
        inner = cast(Pretrained, getattr(start, "inner", start))
        if inner.params.reads_ahead != self.params.reads_ahead:
            fitting = OFFLINE if inner.params.reads_ahead else NAME
            raise DataError(folder, f"holds weights like those of {fitting}; give them to that model")
        return inner

    def check_unseen(self, tested: WindowSet) -> None:
        if self.params.weights and (subjects := known_subjects(tested, self._start().fingerprints)):
            named = ", ".join(subjects[:_MOST_SUBJECTS_NAMED]) + (", …" if subjects[_MOST_SUBJECTS_NAMED:] else "")
            raise TrainingError(
                f"The model's weights were trained on these people ({named}), as their signal shows, so its scores "
                f"would say nothing of others. {recipe_of(OFFLINE if self.params.reads_ahead else NAME)} is the same "
                "model, trained within each fold."
            )

    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        start, windows = self._start(), train + validation
        self.panels, self.calibration = start.panels, start.calibration
        self.spectra, self.fingerprints = start.spectra, start.fingerprints
        if self.params.steps == 0:
            if not self.panels:
                raise TrainingError("With params.steps=0 there is no training, so params.weights must be given.")
            return asdict(self.calibration)
        held_out = self._train_panels(windows, options)
        judged = ~np.isnan(held_out)
        if len(np.unique(windows.labels[judged])) == 2:
            self.calibration = calibrate(held_out[judged], windows[judged], self.params.false_episodes_an_hour)
        self.spectra = novelty.learn_spectra(windows, self.spectra)
        self.fingerprints = np.union1d(self.fingerprints, fingerprints_of(windows))
        return asdict(self.calibration) | _device_facts()

    def _train_panels(self, windows: WindowSet, options: FitOptions) -> np.ndarray:
        """Train or tune every panel. Return each window's logit from the panel that left it out; NaN if none did."""
        from fogbench.models.pretrained.training import train

        params, rng = self.params, np.random.default_rng(self.task.seed)
        steps = options.limits.capped_steps(params.steps)
        is_main_task = ~np.isin(novelty.datasets_of(windows), params.other_tasks)
        starts = [vars(panel) for panel in self.panels] or [{}] * params.panels
        self.panels, held_out = [], np.full(len(windows), np.nan)
        for start, left_out in zip(starts, left_out_by_fold(windows, len(starts)), strict=True):
            learned = dict.fromkeys(READS, ~left_out)
            if windows.labels[~left_out & is_main_task].any():
                learned["generalist"] = ~left_out & is_main_task
            trained = {
                role: train(self.spec, role, windows[learned[role]], start.get(role), steps, int(rng.integers(2**31)))
                for role in READS
            }
            self.panels.append(Panel(**trained))
            held_out[left_out] = window_logits(self.panels[-1:], windows[left_out], params.reads_ahead)
        return held_out

    def predict(self, windows: WindowSet) -> np.ndarray:
        return two_class_scores(self.calibration.scores(window_logits(self.panels, windows, self.params.reads_ahead)))

    def unfamiliar(self, windows: WindowSet) -> np.ndarray:
        """For each window, whether its signal is unlike any that the model was trained on."""
        return novelty.is_novel(windows, self.spectra)

    def unfamiliar_warning(self, flags: np.ndarray) -> str | None:
        """A sentence for a recording of whose windows `unfamiliar` gave these flags; None if there is no cause."""
        return novelty.warning(flags)

    def _arrays(self) -> Weights:
        networks = {f"{at}/{role}": each for at, panel in enumerate(self.panels) for role, each in vars(panel).items()}
        return {f"{network}/{name}": array for network, weights in networks.items() for name, array in weights.items()}

    def save(self, folder: Path) -> None:
        save_file(self._arrays(), folder / _WEIGHTS)
        save_file(self.spectra | {"landmarks": self.fingerprints}, folder / _SIGNALS)
        files.write_json(folder / _CALIBRATION, asdict(self.calibration))

    def load(self, folder: Path) -> None:
        panels: dict[int, dict[str, Weights]] = {}
        for key, array in load_file(folder / _WEIGHTS).items():
            panel, role, name = key.split("/")
            panels.setdefault(int(panel), {}).setdefault(role, {})[name] = array
        self.panels = [Panel(**panels[number]) for number in sorted(panels)]
        self.spectra = load_file(folder / _SIGNALS)
        self.fingerprints = self.spectra.pop("landmarks")
        stored = files.read_json(folder / _CALIBRATION)
        self.calibration = Calibration(stored["cut"], stored["slope"], stored["prevalence"])

    def parameter_count(self) -> int:
        return sum(array.size for array in self._arrays().values())

    def layer_probe(self) -> float | None:
        from fogbench.models.pretrained.training import FrameNetwork
        from fogbench.models.probing import layer_probe

        params = self.params
        return layer_probe(lambda: FrameNetwork("specialist", params.units, params.reads_ahead), (64, COLUMNS))


def fingerprints_of(windows: WindowSet) -> np.ndarray:
    """The distinct fingerprints in the segments of these windows."""
    return np.unique(np.concatenate([found for _, found in _fingerprints_by_segment(windows)]))


def known_subjects(windows: WindowSet, known: np.ndarray) -> list[str]:
    """The subjects of these windows who have a segment that the `known` fingerprints were taken from."""
    return sorted({subject for subject, found in _fingerprints_by_segment(windows) if is_known(found, known)})


def _fingerprints_by_segment(windows: WindowSet) -> Iterator[tuple[str, np.ndarray]]:
    """The subject and the fingerprints of each segment and accelerometer."""
    signals = windows.signals
    for segment in np.unique(windows.rows["segment"]):
        subject, values = str(signals.segments["subject"].iloc[segment]), signals.segment_values(segment)
        for columns in sensor_columns(signals.channels):
            yield subject, landmarks(values[:, columns], signals.rate_hz)


def _check_channels(channels: list[str]) -> None:
    if len(sensor_columns(channels)) == 0:
        raise ConfigError(f"The model needs all three axes of an accelerometer, and has {', '.join(channels)}.")


def _device_facts() -> dict[str, str]:
    """Where the panels were trained. Scoring needs no torch, so it is imported only here."""
    from fogbench.models.networks.runtime import choose_device

    return choose_device(wants_gpu=False, precision="float32").facts
