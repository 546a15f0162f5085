"""Model, scheme, augmentation and budget files."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainSerializer,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from fogbench.schema.base import Listed, Named, Plugin, Spec

# Under `model`, a model treats the classes and sets its threshold as its own code and file say.
Balance = Literal["model", "equal"]
Threshold = Literal["model", "validation", "subjects"]
Precision = Literal["float32", "tf32", "bf16"]
Smoothing = NonNegativeFloat | Literal["validation"]
# Seconds of signal outside a window. JSON has no number for infinity, so it gets the text that pydantic reads as one.
Reach = Annotated[
    float,
    Field(ge=0, allow_inf_nan=True),
    BeforeValidator(lambda value: math.inf if value == ".inf" else value),  # On the command line it is text.
    PlainSerializer(lambda seconds: "inf" if math.isinf(seconds) else float(seconds), when_used="json"),
]


# The fields of Limits that take the place of a network's own in `training`.
REPLACED_BY_BUDGET = {"batch_size", "learning_rate", "patience"}


class Limits(Spec):
    """Caps on the effort of one fit. None means no cap."""

    max_epochs: PositiveInt | None = None
    batches_per_epoch: PositiveInt | None = None
    validation_windows: PositiveInt | None = None
    fit_windows: PositiveInt | None = None
    # These replace a network's own, for a budget that ends before the published ones have had an effect.
    batch_size: PositiveInt | None = None
    learning_rate: PositiveFloat | None = None
    patience: PositiveInt | None = None

    def capped_steps(self, steps: int) -> int:
        """How many of `steps` batches a model may take that trains without epochs."""
        return min(steps, (self.max_epochs or steps) * (self.batches_per_epoch or steps))


class Budget(Named, Limits):
    """A budget file: limits on every fit, and whether one job trains all the folds of a cell."""

    folds_share_a_job: bool = False


class Resources(Spec):
    """What one training job asks of the machine or the cluster."""

    threads: PositiveInt = 1
    mem_mb: PositiveInt = 4000
    minutes: PositiveInt = 30
    gpus: int = Field(0, ge=0)


class Needs(Spec):
    """What a model requires of a cell, so that planning can refuse the others."""

    sensor: str | None = None
    insoles: bool = False
    fog: bool = False
    min_samples: PositiveInt = 2
    min_rate_hz: PositiveFloat | None = None
    samples_multiple_of: PositiveInt = 1
    max_channels: PositiveInt | None = None
    unaltered_windows: bool = False


class Training(Spec):
    """How a network is trained, by default with Adam and cross-entropy. A pass is one sweep over all training rows."""

    batch_size: PositiveInt
    learning_rate: PositiveFloat | None = None
    max_epochs: PositiveInt
    optimizer: Plugin | None = Field(None, description="Replaces Adam. Its `params` win over the keys for Adam.")
    schedule: Literal["constant", "cosine", "linear"] | Plugin = "constant"
    warmup_steps: int = Field(0, ge=0, description="Batches over which a named schedule rises to its rate.")
    decay_share: float = Field(1, gt=0, le=1, description="The last part of the fit, over which it falls to zero.")
    loss: Plugin | None = Field(None, description="Gets logits (row, class) and labels (row).")
    betas: tuple[float, float] = (0.9, 0.999)
    weight_decay: float = Field(0, ge=0)
    amsgrad: bool = False
    drop_rate_every_passes: PositiveInt | None = None
    drop_rate_factor: float = Field(1, gt=0, le=1)
    clip_norm: PositiveFloat | None = None
    patience: PositiveInt | None = None
    overfit_ratio: PositiveFloat | None = Field(
        None, description="Stop after `patience` epochs of validation loss above this times training loss."
    )
    keep: Literal["best", "last"] = "best"
    start_at_class_shares: bool = Field(False, description="Start the last layer's bias at the classes' log shares.")
    record_test_accuracy: bool = Field(False, description="Logged for a table only; it never steers training.")

    @model_validator(mode="after")
    def _has_rate(self) -> Self:
        if self.learning_rate is None and self.optimizer is None:
            raise ValueError("give a `learning_rate` or an `optimizer`")
        return self

    def under(self, limits: Limits) -> Self:
        """With the batch size, the learning rate and the patience that a budget puts in place of these."""
        changes = limits.model_dump(include=REPLACED_BY_BUDGET, exclude_none=True)
        if self.optimizer and limits.learning_rate:
            params = self.optimizer.params | {"lr": limits.learning_rate}
            changes["optimizer"] = self.optimizer.model_copy(update={"params": params})
        return self.model_copy(update=changes)


class Cropping(Spec):
    """How a sequence network reads the signal: random crops in training, and then segments in long blocks."""

    crop_s: PositiveFloat
    block_s: PositiveFloat = Field(600, description="The most that is scored at once, which bounds the memory.")
    step_label: Literal["middle", "highest"] = Field("middle", description="Which of a step's samples labels it.")


class Model(Named, Plugin):
    """`target` is a Detector, a classifier with `fit` and `predict_proba`, or a network (with `training`)."""

    features: Plugin | None = None
    training: Training | None = None
    sequence: Cropping | None = None
    scaling: Literal["none", "mg", "standard", "shared", "segment"] = "none"
    smooth_s: Smoothing = Field(
        0.0, description="Seconds of its own past scores to average; `validation` chooses them."
    )
    history_s: Reach = Field(0, description="Seconds before a window that the model reads; `.inf` for all.")
    lookahead_s: Reach = Field(0, description="Seconds after a window that the model reads; `.inf` for all.")
    minimal_input: bool = False
    job_per_fold: bool = False
    takes_regions: bool = False
    labels_samples: bool = False
    holds_network: bool = Field(False, description="A Detector with a network inside; `verify` allows it more.")
    balance: Balance = Field("model", description="`equal` repeats training windows until the classes are as many.")
    threshold: Threshold = Field("model", description="`validation` chooses it on rows that the fit leaves out.")
    weighs_classes: bool = Field(False, description="The model's own code weighs the classes; tables say so.")
    chooses_threshold: bool = Field(False, description="The model's own code chooses a threshold; tables say so.")
    smaller_than_published: dict[str, str] = Field({}, description="By budget, how it differs; tables say so.")
    smaller_variant: dict[str, Any] = Field({}, description="Changes to this file under those budgets.")
    needs: Needs = Needs()
    budgets: dict[str, Limits] = {}
    resources: Resources = Resources()

    @model_validator(mode="after")
    def _fits_sequence(self) -> Self:
        if self.sequence and not self.training:
            raise ValueError("`sequence` is for a network, which needs `training`")
        if self.scaling == "segment" and not self.sequence:
            raise ValueError("`scaling: segment` needs `sequence`")
        return self

    @property
    def learns_from_validation(self) -> bool:
        """Whether the fold's validation rows may shape the weights, and not only stop the fit or choose a setting."""
        is_kept_back = self.threshold != "subjects" and "validation" in (self.threshold, self.smooth_s)
        return self.training is None and not is_kept_back

    def _cosmetic(self) -> set[str]:
        unfitted = {"needs", "takes_regions", "labels_samples", "holds_network", "budgets", "resources"}
        return (
            super()._cosmetic()
            | unfitted
            | {"weighs_classes", "chooses_threshold", "smaller_than_published", "smaller_variant"}
        )


class Scheme(Named, Plugin):
    """A validation scheme's file.

    `target` is a Splitter. `may_share` lists what its test rows may have in common with the others; the audit refuses
    anything else.
    """

    may_share: list[Literal["subjects", "samples"]] = []
    two_classes: bool = False
    across_datasets: bool = False
    train_on: str | None = None
    any_site: bool = Field(False, description="Train on every accelerometer of the other datasets, wherever worn.")


class Padding(Spec):
    """How regions are padded with zeros into training windows that each hold one label."""

    method: Literal["region", "sequence"]
    front: Annotated[list[str], Listed] = Field([], description="Classes padded at the front, not the back.")
    batch_size: PositiveInt = 10
    in_order: bool = Field(False, description="A network trains on these batches, from the shortest regions up.")

    @model_validator(mode="after")
    def _has_batches(self) -> Self:
        if self.in_order and self.method != "sequence":
            raise ValueError("`in_order` needs `method: sequence`")
        return self


class Step(Spec):
    """One step of oversampling, which adds copies of the FoG training windows.

    It adds them until FoG is `share` of the training windows, or adds `times - 1` copies of each. `degrees` is the
    angle of a rotation, and `parts` the number of pieces that a permutation shuffles.
    """

    operation: Literal["rotation", "permutation", "replication"]
    share: float | None = Field(None, gt=0, lt=1)
    times: int | None = Field(None, ge=2)
    degrees: float = 180
    parts: int = Field(5, ge=2)

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.share is None) == (self.times is None):
            raise ValueError("give either `share` or `times`")
        return self


class Augmentation(Named):
    """An augmentation file: padding, oversampling steps, both or neither. It changes training windows only."""

    padding: Padding | None = None
    steps: list[Step] = []
