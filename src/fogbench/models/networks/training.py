"""The one LightningModule, its rules for stopping, and the Trainer that runs it."""

import copy
import io
import logging
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from math import inf
from typing import Any

import lightning.pytorch as lightning
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.attention import SDPBackend, sdpa_kernel

from fogbench import files
from fogbench.models.detector import FitOptions, TrainingError
from fogbench.models.networks.batches import PADDING, Batches, OrderedBatches, ShuffledBatches, distinct
from fogbench.models.networks.optimising import Loss, Schedule, build_loss, build_optimizer
from fogbench.models.networks.replay import Replay
from fogbench.models.networks.runtime import Device, choose_device, seeded
from fogbench.schema.components import Cropping, Model, Training
from fogbench.windows.window_set import NO_BATCH, WindowSet

# A network has begun to learn once its training loss is below this share of a constant answer's.
_LEARNING_BELOW = 0.95
_CONSTANT_ROWS = 1000
_RUN = 25
_CUBLAS_WORKSPACE = "CUBLAS_WORKSPACE_CONFIG"


@dataclass
class Progress:
    """A fit's `history`, with the losses of each epoch, judged by the rules in `settings`."""

    settings: Training
    history: list[dict[str, float]] = field(default_factory=list)

    @property
    def best_epoch(self) -> int:
        """The epoch, from 1, with the lowest validation loss. Without validation rows, the latest."""
        losses = [epoch.get("validation_loss", -number) for number, epoch in enumerate(self.history)]
        return losses.index(min(losses)) + 1

    @property
    def kept_epoch(self) -> int:
        """The epoch, from 1, whose weights the model keeps."""
        return self.best_epoch if self.settings.keep == "best" else len(self.history)

    @property
    def stops_early(self) -> bool:
        patience, ratio = self.settings.patience, self.settings.overfit_ratio
        if patience is None or len(self.history) < patience:
            return False
        if ratio is None:
            return len(self.history) - self.best_epoch >= patience
        recent = self.history[-patience:]
        return all(epoch.get("validation_loss", 0) > ratio * epoch["train_loss"] for epoch in recent)

    @property
    def has_begun(self) -> bool:
        """Whether the kept weights had learned more than the shares of the classes.

        An epoch's loss is a mean over changing weights, so the epoch after the kept one is evidence too. Earlier ones
        are not: a network can fall back to a constant answer.
        """
        evidence = self.history[self.kept_epoch - 1 : self.kept_epoch + 1]
        return any(epoch["train_loss"] < _LEARNING_BELOW * epoch.get("constant_loss", inf) for epoch in evidence)

    def outcome(self) -> dict[str, object]:
        """For fit.json: the epochs run and kept, what stopped the fit, and whether it had begun and had finished."""
        epochs = len(self.history)
        stopped = "rule" if self.stops_early else "max_epochs" if epochs >= self.settings.max_epochs else "budget"
        return {
            "epochs": epochs,
            "kept_epoch": self.kept_epoch,
            "stopped_by": stopped,
            "still_improving": stopped == "budget" and self.best_epoch > epochs * 2 / 3,
            "not_learning": not self.has_begun,
        }


class Classifier(lightning.LightningModule):
    """Trains any network. After each epoch it records the curve and saves a checkpoint.

    `loss` replaces cross-entropy.
    """

    def __init__(
        self,
        network: nn.Module,
        settings: Training,
        batches: ShuffledBatches,
        options: FitOptions,
        loss: Loss | None = None,
    ) -> None:
        super().__init__()
        self.network, self.settings, self.batches, self.options = network, settings, batches, options
        self.loss = loss
        self.progress = Progress(settings)
        self.kept_weights: dict[str, Tensor] = {}
        self.optimizer_state: dict[str, Any] | None = None
        self.sums: dict[str, Any] = defaultdict(float)
        # By role: the loss, logits and label of each row of the latest batches.
        self.untallied: dict[str, list[list[Tensor]]] = defaultdict(list)
        # Of the epoch's training labels.
        self.class_counts: Tensor | int = 0

    @property
    def epochs(self) -> int:
        """The most that the model file and the budget allow."""
        return min(self.settings.max_epochs, self.options.limits.max_epochs or self.settings.max_epochs)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # Under mixed precision, Lightning refuses to clip the gradients of a fused optimiser.
        self.optimizer = build_optimizer(self.network, self.settings, may_fuse=self.options.precision != "bf16")
        self.schedule = Schedule(self.optimizer, self.settings, self.epochs * len(self.batches), self.batches.per_pass)
        if self.optimizer_state:
            self.schedule.replay(self.progress.history, self.batches.step)
            self.optimizer.load_state_dict(self.optimizer_state)
        return self.optimizer

    def on_before_batch_transfer(self, batch: tuple[Tensor, Tensor], dataloader_idx: int) -> tuple[Tensor, ...]:
        """Only from pinned memory is a batch copied to a GPU without waiting for the batch before."""
        return tuple(each.pin_memory() for each in batch) if self.device.type == "cuda" else batch

    def _loss(self, role: str, batch: tuple[Tensor, Tensor]) -> Tensor:
        loss, *rows = self._forward(batch)
        self._note(role, rows)
        return loss

    def _forward(self, batch: Sequence[Tensor]) -> list[Tensor]:
        """The loss to minimise, and then the loss, logits and label of each row."""
        stages = self._stages(batch[0])
        labels = self._labels_for(stages[-1], batch[1]).long().flatten()
        rows = [each.flatten(0, -2) for each in stages]
        if self.loss is None:
            losses = [functional.cross_entropy(each, labels, ignore_index=PADDING) for each in rows]
        else:
            is_real = labels != PADDING
            losses = [self.loss(each[is_real], labels[is_real]) for each in rows]
        return [sum(losses[1:], losses[0]), losses[-1].detach().expand(len(labels)), rows[-1].detach(), labels]

    def _stages(self, windows: Tensor) -> list[Tensor]:
        """A network may give a list of logits, such as one for each stage. All are trained, and the last one counts."""
        given = self.network(windows)
        return given if isinstance(given, list) else [given]

    def _note(self, role: str, rows: list[Tensor]) -> None:
        self.untallied[role].append(rows)
        if len(self.untallied[role]) == _RUN:
            self._tally(role)

    def _tally(self, role: str) -> None:
        """Add a run of batches to the epoch's sums. One at a time, they would cost a small network a tenth."""
        losses, logits, labels = map(torch.cat, zip(*self.untallied.pop(role), strict=True))
        self.sums[f"{role}_loss"] += (losses * (labels != PADDING)).sum()
        self.sums[f"{role}_accuracy"] += (logits.argmax(dim=1) == labels).sum()
        self.sums[role] += (labels != PADDING).sum()
        if role == "train":
            classes = torch.arange(logits.shape[1], device=labels.device)
            self.class_counts += (labels == classes[:, None]).sum(dim=1)

    def _labels_for(self, logits: Tensor, labels: Tensor) -> Tensor:
        return labels

    def _constant_loss(self) -> float:
        """The loss of a model that always answers with the classes' shares, or with even odds if that is better."""
        counts = torch.as_tensor(self.class_counts)
        shares = counts / counts.sum()
        if self.loss is None:
            return float(torch.special.entr(shares).sum())
        labels = torch.repeat_interleave((shares * _CONSTANT_ROWS).ceil().long())
        answers = (shares.clamp(min=1 / _CONSTANT_ROWS).log(), torch.zeros_like(shares))
        with torch.no_grad():
            return min(float(self.loss(answer.repeat(len(labels), 1), labels)) for answer in answers)

    def on_train_epoch_start(self) -> None:
        torch.manual_seed(self.batches.seed * 100_003 + len(self.progress.history))
        self.sums.clear()
        self.class_counts = 0

    def training_step(self, batch: tuple[Tensor, Tensor], number: int) -> Tensor:
        self.schedule.before_batch(self.batches.step + number)
        return self._loss("train", batch)

    def validation_step(self, batch: tuple[Tensor, Tensor], number: int) -> None:
        self._loss("validation", batch)

    def on_train_epoch_end(self) -> None:
        for role in sorted(self.untallied):
            self._tally(role)
        epoch = {key: float(total / self.sums[key.split("_")[0]]) for key, total in self.sums.items() if "_" in key}
        number = len(self.progress.history) + 1
        if not torch.tensor(list(epoch.values())).isfinite().all():
            raise TrainingError(f"The loss became NaN or infinite in epoch {number}. Try a lower learning rate.")
        learning_rate = self.optimizer.param_groups[0]["lr"]
        epoch["constant_loss"] = self._constant_loss()
        self.progress.history.append({"epoch": number, **epoch, "learning_rate": learning_rate})
        self.progress.history[-1] |= self.options.observe()
        self.schedule.after_epoch(self.progress.history[-1])
        self.batches.step += len(self.batches)
        if self.progress.kept_epoch == number:
            self.kept_weights = copy.deepcopy(self.network.state_dict())
        self.trainer.should_stop = self.progress.stops_early
        self._save_checkpoint()
        self.options.on_epoch(self.progress.history)

    def _save_checkpoint(self) -> None:
        if self.options.checkpoint:
            state = {
                "weights": self.network.state_dict(),
                "kept_weights": self.kept_weights,
                "optimizer": self.optimizer.state_dict(),
                "history": self.progress.history,
            }
            # Through memory, since torch hides a full disk behind an error of its own.
            torch.save(state, buffer := io.BytesIO())
            with files.atomic(self.options.checkpoint) as scratch:
                scratch.write_bytes(buffer.getbuffer())

    def resume(self) -> None:
        """Take up the weights, optimiser and history of the checkpoint, if there is one."""
        if self.options.checkpoint and self.options.checkpoint.exists():
            state = torch.load(self.options.checkpoint, map_location="cpu", weights_only=True)
            self.network.load_state_dict(state["weights"])
            self.kept_weights, self.optimizer_state = state["kept_weights"], state["optimizer"]
            self.progress.history = state["history"]
            self.batches.step = len(state["history"]) * len(self.batches)
            self.options.on_epoch(self.progress.history)


class ReplayedClassifier(Classifier):
    """Trains a `replayable` network on a GPU, to the same weights. The optimiser still steps as Lightning has it."""

    replay: Replay | None = None

    def _passes(self, batch: Sequence[Tensor]) -> list[Tensor]:
        loss, *rows = self._forward(batch)
        with torch.autocast("cuda", enabled=False):
            loss.backward()
        torch.clear_autocast_cache()  # Or bf16 copies of the weights as they were would be recorded.
        return [loss.detach(), *rows]

    def training_step(self, batch: tuple[Tensor, Tensor], number: int) -> Tensor:
        self.schedule.before_batch(self.batches.step + number)
        self.replay = self.replay or Replay(self._passes, self.network, batch)
        loss, *rows = self.replay(batch)
        self._note("train", rows)
        return loss

    def backward(self, *arguments: Any, **options: Any) -> None:
        assert self.replay
        self.replay.set_gradients()


class SplitSequencesClassifier(Classifier):
    """Trains a `rowwise` network on sequence splitting, where most windows of a batch may be zeros or copies.

    Equal windows go through the network once. The loss and its gradients are those of the whole batch.
    """

    def _stages(self, windows: Tensor) -> list[Tensor]:
        first, places = distinct(windows)
        return [logits[places] for logits in super()._stages(windows[first])]


class SequenceClassifier(Classifier):
    """Trains a sequence network, on runs of batches: Lightning's work for each step would cost a small one a fifth."""

    def __init__(self, cropping: Cropping, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.cropping, self.automatic_optimization = cropping, False

    def _labels_for(self, logits: Tensor, labels: Tensor) -> Tensor:
        """From those of the samples (batch, time), over which the steps are spread evenly."""
        samples, steps = labels.shape[1], logits.shape[1]
        if self.cropping.step_label == "highest":
            return functional.adaptive_max_pool1d(labels.float(), steps)
        if samples % steps == 0:
            return labels[:, samples // steps // 2 :: samples // steps]
        return labels[:, (2 * torch.arange(steps, device=labels.device) + 1) * samples // (2 * steps)]

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        self.waiting = enumerate(self.batches)

    def training_step(self, batch: Any, number: int) -> Any:
        """`batch` only stands for the next run."""
        for place, crops in islice(self.waiting, _RUN):
            signal, labels = (
                each.to(self.device, non_blocking=True) for each in self.on_before_batch_transfer(crops, 0)
            )
            loss = super().training_step((signal, labels), place)
            with torch.autocast(self.device.type, enabled=False):
                self.optimizer.zero_grad()
                loss.backward()
                if self.settings.clip_norm:
                    nn.utils.clip_grad_norm_(self.network.parameters(), self.settings.clip_norm)
                self.optimizer.step()
            torch.clear_autocast_cache()  # It holds bf16 copies of the weights as they were.


def train_network(
    network: nn.Module,
    spec: Model,
    train: WindowSet,
    validation: WindowSet,
    options: FitOptions,
    seed: int,
    crops: Callable[..., ShuffledBatches] | None = None,
) -> dict[str, Any]:
    """Train the network in place, from its checkpoint if there is one, and return facts about the fit.

    For a sequence network, `crops` takes the arguments of ShuffledBatches.
    """
    assert spec.training
    device, limits = choose_device(spec.resources.gpus > 0, options.precision, network), options.limits
    settings = spec.training.under(limits)
    shape = (settings.batch_size, getattr(network, "every", 1), spec.labels_samples)
    kind = OrderedBatches if (train.rows["batch"] != NO_BATCH).any() else ShuffledBatches
    batches = (crops or kind)(train, *shape, seed, limits.batches_per_epoch)
    checks = Batches(validation.sample(limits.validation_windows, seed), *shape)
    if crops and len(validation):
        # The same crops in each epoch; under a cap, at most as many as it allows windows.
        checks = crops(validation, *shape, seed, len(checks), least_per_pass=1)
    loss = build_loss(settings.loss, train.labels, len(train.signals.classes))
    build = partial(SequenceClassifier, spec.sequence) if spec.sequence else _fastest(network, batches, loss, device)
    module = build(network, settings, batches, options, loss)
    module.resume()
    resumed_after = len(module.progress.history)
    if module.epochs > resumed_after and not module.progress.stops_early:
        with seeded(seed, device.precision == "tf32"), _lightning_contained(), _repeatable_attention(device):
            trainer = _trainer(module.epochs - resumed_after, None if spec.sequence else settings.clip_norm, device)
            fed = torch.arange(0, len(batches), _RUN)[:, None] if spec.sequence else batches
            trainer.fit(module, fed, checks if len(checks) else None)
    network.load_state_dict(module.kept_weights)
    network.to(device.kind)
    passes = round(batches.step / batches.per_pass, 2)
    return {**module.progress.outcome(), **device.facts, "passes": passes, "resumed_after_epoch": resumed_after}


def _fastest(network: nn.Module, batches: ShuffledBatches, loss: Loss | None, device: Device) -> type[Classifier]:
    """The fastest of the modules that train this network on windows. All compute the same."""
    if device.kind == "cpu":
        has_windows_of_zeros = (batches.windows.rows["length"] == 0).any()
        return SplitSequencesClassifier if has_windows_of_zeros and getattr(network, "rowwise", False) else Classifier
    # A loss of the user's picks its rows by a mask, so that their number is not the same in every batch.
    is_uniform = type(batches) is ShuffledBatches and batches.windows.width > 0 and loss is None
    return ReplayedClassifier if is_uniform and getattr(network, "replayable", False) else Classifier


@contextmanager
def _lightning_contained() -> Iterator[None]:
    """Silence Lightning, and undo what a Trainer sets for the whole process to make a GPU deterministic."""
    logger, cudnn = logging.getLogger("lightning.pytorch"), torch.backends.cudnn
    level, benchmark, workspace = logger.level, cudnn.benchmark, os.environ.get(_CUBLAS_WORKSPACE)
    is_strict = torch.are_deterministic_algorithms_enabled()
    only_warns = torch.is_deterministic_algorithms_warn_only_enabled()
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        logger.setLevel(level)
        cudnn.benchmark = benchmark
        torch.use_deterministic_algorithms(is_strict, warn_only=only_warns)
        os.environ.pop(_CUBLAS_WORKSPACE, None)
        os.environ.update({_CUBLAS_WORKSPACE: workspace} if workspace else {})


def _repeatable_attention(device: Device) -> AbstractContextManager[Any]:
    """On a GPU, the fused kernels of attention add up their gradients in any order."""
    return sdpa_kernel(SDPBackend.MATH) if device.kind == "cuda" else nullcontext()


def _trainer(epochs: int, clip_norm: float | None, device: Device) -> lightning.Trainer:
    return lightning.Trainer(
        accelerator=device.kind,
        devices=1,
        # Under SLURM, Lightning would otherwise take the job for one rank of many, and requeue it.
        plugins=[LightningEnvironment()],
        precision="bf16-mixed" if device.precision == "bf16" else "32-true",
        deterministic="warn" if device.kind == "cuda" else None,
        max_epochs=epochs,
        gradient_clip_val=clip_norm,
        num_sanity_val_steps=0,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
