"""The learning curve of a fit, and what follows from it: when to stop and which weights to keep."""

from dataclasses import dataclass, field
from math import inf

from fogbench.schema.components import Training

# A network has begun to learn once its training loss is below this share of a constant answer's.
_LEARNING_BELOW = 0.95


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
