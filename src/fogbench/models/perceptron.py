"""The ANN of ashour2020: one sigmoid layer on window features, trained by scaled conjugate gradient."""

from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file
from scipy.special import expit, log_softmax, softmax

from fogbench.models.conjugate_gradient import minimise
from fogbench.models.detector import Detector, FitOptions
from fogbench.windows.window_set import WindowSet

_FILE = "weights.safetensors"


class Perceptron(Detector):
    """`params` are the hidden `units` and the optimiser's `iterations`. It learns from validation rows too."""

    # The features' `offset` and `spread`, and the `hidden` and `output` layers with their biases as the last row.
    arrays: dict[str, np.ndarray]

    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        windows = (train + validation).sample(options.limits.fit_windows, self.task.seed)
        features = self.features(windows).astype(np.float64)
        offset, spread = np.zeros(features.shape[1]), np.ones(features.shape[1])
        if self.spec.scaling == "standard":
            offset, spread = features.mean(axis=0), np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1)
        inputs, targets = _with_ones((features - offset) / spread), np.eye(len(self.task.classes))[windows.labels]

        units, rng = self.spec.params["units"], np.random.default_rng(self.task.seed)
        shapes = (inputs.shape[1], units), (units + 1, targets.shape[1])
        glorot = [rng.uniform(-1, 1, shape).ravel() * np.sqrt(6 / sum(shape)) for shape in shapes]
        weights = minimise(
            lambda point: cross_entropy(point, inputs, targets, units),
            np.concatenate(glorot),
            self.spec.params["iterations"],
        )
        hidden, output = _layers(weights, inputs.shape[1], units)
        self.arrays = {"offset": offset, "spread": spread, "hidden": hidden.copy(), "output": output.copy()}
        return {"fit_windows": len(windows)}

    def predict(self, windows: WindowSet) -> np.ndarray:
        inputs = _with_ones((self.features(windows) - self.arrays["offset"]) / self.arrays["spread"])
        activations = expit(inputs @ self.arrays["hidden"])
        return softmax(_with_ones(activations) @ self.arrays["output"], axis=1)

    def save(self, folder: Path) -> None:
        save_file(self.arrays, folder / _FILE)

    def load(self, folder: Path) -> None:
        self.arrays = load_file(folder / _FILE)

    def parameter_count(self) -> int:
        return self.arrays["hidden"].size + self.arrays["output"].size


def cross_entropy(weights: np.ndarray, inputs: np.ndarray, targets: np.ndarray, units: int) -> tuple[float, np.ndarray]:
    """The mean loss and its gradient by the flat `weights`. `inputs` end in a column of ones; `targets` are one-hot."""
    hidden, output = _layers(weights, inputs.shape[1], units)
    activations = expit(inputs @ hidden)
    log_scores = log_softmax(_with_ones(activations) @ output, axis=1)
    output_error = (np.exp(log_scores) - targets) / len(inputs)
    hidden_error = (output_error @ output[:-1].T) * activations * (1 - activations)
    gradients = inputs.T @ hidden_error, _with_ones(activations).T @ output_error
    return -(targets * log_scores).sum() / len(inputs), np.concatenate([each.ravel() for each in gradients])


def _layers(weights: np.ndarray, inputs: int, units: int) -> tuple[np.ndarray, np.ndarray]:
    hidden, output = np.split(weights, [inputs * units])
    return hidden.reshape(inputs, units), output.reshape(units + 1, -1)


def _with_ones(values: np.ndarray) -> np.ndarray:
    """A last column of ones, so that a layer's last row of weights acts as its bias."""
    return np.column_stack([values, np.ones(len(values))])
