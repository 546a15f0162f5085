"""Where the weights of `pretrained` are. Planning reads this, so it imports no torch."""

from pathlib import Path

from fogbench.schema.components import Model

NAME, RECIPE = "pretrained", "pretrained_recipe"
TARGET = "fogbench.models.pretrained.detector.Pretrained"
SHIPPED = Path(__file__).with_name("weights")


def starting_bundle(model: Model) -> Path | None:
    """The folder of the trained weights that this model starts from; None for one that starts from nothing."""
    weights = model.params.get("weights") if model.target == TARGET else None
    if weights is None:
        return None
    return SHIPPED if weights == NAME else Path(weights).expanduser()
