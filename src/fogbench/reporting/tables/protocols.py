"""The notes on how class imbalance and decision thresholds were treated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fogbench.reporting.comparison import Contender, Contest
from fogbench.reporting.contender import OWN_RULE
from fogbench.wording import some_of

_MOST_NAMED = 12


@dataclass(frozen=True)
class _Rule:
    """A study key, and what the notes say of it."""

    key: str
    topic: str
    # What the study does to every model, if it does not leave it to them.
    common: str
    # The column of cells.csv that marks a model with a rule of its own, and such models in files without the column.
    flag: str
    known: tuple[str, ...]
    own: str
    others: str


_OURS = ("fogbench", "fogbench_context", "fogbench_network", "fogbench_window")
_BALANCE = _Rule(
    key="balance",
    topic="Class imbalance",
    common="the classes weigh equally in training",
    flag="weighs_classes",
    known=(*_OURS, "random_forest", "minirocket"),
    own="class weights in",
    others="no class weights",
)
_THRESHOLD = _Rule(
    key="threshold",
    topic="Decision threshold",
    common="chosen on validation data",
    flag="chooses_threshold",
    known=(*_OURS, "freeze_index"),
    own="tuned by",
    others="fixed at 0.5",
)


def on_protocols(contests: list[Contest]) -> Iterator[str]:
    """A note on imbalance, one on thresholds, and a warning if rows that are compared differ in either."""
    everyone = [each for contest in contests for each in contest.contenders]
    with_threshold = [each for contest in contests if contest.two_classes for each in contest.contenders]
    for rule, contenders in ((_BALANCE, everyone), (_THRESHOLD, with_threshold)):
        if contenders:
            yield f"{rule.topic}: {'; '.join(_treatments(rule, contenders))}."
    if any(contest.mixes_protocols for contest in contests):
        yield (
            "The rows differ in their treatment of imbalance or thresholds. That moves F1, sensitivity and other "
            "thresholded metrics far more than AUROC, so their differences are not due to the models alone."
        )


def _treatments(rule: _Rule, contenders: list[Contender]) -> Iterator[str]:
    left_to_model = [each for each in contenders if (each.remark(rule.key) or OWN_RULE) == OWN_RULE]
    values = dict.fromkeys(each.remark(rule.key) for each in contenders if each.remark(rule.key) not in ("", OWN_RULE))
    for value in values:
        yield f"{rule.common} ({rule.key}={value}){'' if left_to_model else ', for every model'}"
    if not left_to_model:
        return
    unknown = [each for each in left_to_model if each.source not in ("this run", "reference")]
    seen = [each for each in left_to_model if each.source in ("this run", "reference")]
    special = [each for each in seen if _has_own_rule(rule, each)]
    parts = [f"{rule.own} {_models(special)}"] if special else []
    parts += [f"{'otherwise ' * bool(special)}{rule.others}"] if len(seen) > len(special) else []
    parts += [f"not known for {_models(unknown)}"] if unknown else []
    yield f"{'in other rows ' * bool(values)}left to each model ({rule.key}={OWN_RULE})"
    yield from parts


def _has_own_rule(rule: _Rule, contender: Contender) -> bool:
    flag = contender.fact(rule.flag)
    return _model(contender).partition("@")[0] in rule.known if math.isnan(flag) else flag > 0


def _model(contender: Contender) -> str:
    """Without the setting of a sweep."""
    return str(contender.setting["model"]).partition("(")[0]


def _models(contenders: list[Contender]) -> str:
    return some_of(dict.fromkeys(map(_model, contenders)), _MOST_NAMED)
