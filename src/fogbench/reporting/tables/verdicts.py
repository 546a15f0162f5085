"""The verdict on each claim of a paper, from the rules in its claims file and the results of the run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from fogbench.evaluation.statistics import ALPHA, mean_interval
from fogbench.reporting.tables.claimed import Match, Measurements, matching, own_run
from fogbench.reporting.tables.table import Note, Table
from fogbench.results.study_files import SUMMARIES, Results
from fogbench.schema.claims import Bounds, Claim, Claims, Figures, Order, Rule, Where
from fogbench.wording import counted, some_of

HELD, DID_NOT_HOLD, NO_DIFFERENCE = "held", "did not hold", "no difference found"
DEPENDS, NEEDS_DATA, NEEDS_COMPUTE = "depends on the reading", "needs data", "needs compute"
# Of a check on a subject whom this copy lacks. The others then speak for the copy.
_ABSENT = "absent"
# A claim takes the first of these that one of its checks has.
_DECIDING = (DID_NOT_HOLD, NEEDS_DATA, NEEDS_COMPUTE, NO_DIFFERENCE, HELD, _ABSENT)
_VERDICTS = (HELD, DID_NOT_HOLD, NO_DIFFERENCE, DEPENDS, NEEDS_DATA, NEEDS_COMPUTE)
_ROUNDING = 1e-9

_NOTES = [
    "Of a claim's several checks, the evidence is the one that decides, or else the closest.",
    Note(
        "Each verdict follows from the rules in the claims file. A score holds if its mean over seeds lies within the "
        "rule's bounds, and does not hold if every seed lies outside. An order holds if the 95% interval of each lead "
        "lies above zero, and does not hold if one lies below zero after Bonferroni's correction. In between, no "
        "difference is found."
    ),
]


@dataclass(frozen=True)
class _Check:
    """One figure, bound or pair of a rule. `margin` is how far it lies on the side of the claim."""

    verdict: str
    # The evidence, or what is missing.
    text: str
    margin: float = 0


class _UnmeasuredError(Exception):
    """Its arguments are those of the _Check that says why."""


def verdict_tables(results: Results, notes: list[str]) -> Iterator[Table]:
    """Yield the table `verdicts` with `notes` beneath, if the study's claims have rules."""
    claims = results.claims
    if not (claims and claims.verdicts) or (results := own_run(results)).cells.empty:
        return
    measured = Measurements(results)
    rows = [_Judge(results, measured, claims, claim).row() for claim in claims.verdicts]
    counts = Counter(row["verdict"] for row in rows)
    tally = "; ".join(f"{verdict}: {counts[verdict]}" for verdict in _VERDICTS if counts[verdict])
    caption = f"{counted(len(rows), 'claim')} judged by rule. {tally.capitalize()}."
    title = "Verdicts on the paper's claims"
    yield Table("verdicts", title, [dict(row) for row in rows], [*_NOTES, *notes], caption=caption)


@dataclass
class _Judge:
    """Applies the rules of one claim."""

    results: Results
    measured: Measurements
    claims: Claims
    claim: Claim

    def __post_init__(self) -> None:
        self.saw_partial_copy = False

    def row(self) -> dict[str, str]:
        checks = [(rule.reading, check) for rule in self.claim.rules for check in self._checks(rule)]
        readings = list(dict.fromkeys(reading for reading, _ in checks if reading)) or [""]
        found = {name: _combined([check for own, check in checks if own in ("", name)]) for name in readings}
        verdicts = {check.verdict for check in found.values()}
        for verdict in (NEEDS_DATA, NEEDS_COMPUTE):
            if verdict in verdicts:
                command = self.claim.command or self.claims.command
                return self._row(verdict, f"Missing: {_missing(verdict, [each for _, each in checks])}. Run: {command}")
        agree = len(verdicts) == 1
        parts = [
            f"{name.capitalize()}{'' if agree else ', ' + check.verdict}: {check.text}." if name else f"{check.text}."
            for name, check in found.items()
        ]
        parts += ["On a partial copy."] * self.saw_partial_copy
        return self._row(verdicts.pop() if agree else DEPENDS, " ".join(parts))

    def _row(self, verdict: str, evidence: str) -> dict[str, str]:
        return {"claim": self.claim.claim, "verdict": verdict, "evidence": evidence}

    def _checks(self, rule: Rule) -> Iterator[_Check]:
        where: Where = {"subject": "pooled"} | self.claim.where | rule.where
        if isinstance(rule, Figures):
            return self._figures(rule)
        return self._order(rule, where) if isinstance(rule, Order) else self._bounds(rule, where)

    def _figures(self, rule: Figures) -> Iterator[_Check]:
        table = next(each for each in self.claims.tables if each.name == rule.table)
        for row, column, claimed in rule.figures_in(table):
            where = {"subject": "pooled"} | table.where | row.where | column.where | self.claim.where | rule.where
            try:
                match = self._one(where)
            except _UnmeasuredError as why:
                yield _Check(*why.args)
                continue
            slack = rule.within + rule.within_share * abs(claimed)
            bounds = claimed - slack, np.inf if rule.or_higher else claimed + slack
            names = [each.label for each, all_ in ((row, table.rows), (column, table.columns)) if len(all_) > 1]
            values = self.measured.by_seed(match) * (column.scale or row.scale or table.scale)
            style = f",.{table.digits}f"
            yield _between(values, bounds, ", ".join(names), style, f" against a claimed {claimed:{style}}")

    def _bounds(self, rule: Bounds, shared: Where) -> Iterator[_Check]:
        bounds = (
            -np.inf if rule.at_least is None else rule.at_least,
            np.inf if rule.at_most is None else rule.at_most,
        )
        ends = [
            f"{words} {end:g}" for words, end in zip(("at least", "at most"), bounds, strict=True) if np.isfinite(end)
        ]
        for label, own in rule.of.items():
            try:
                divisor = self._one(shared | own | rule.per)["value"] if rule.per else 1
                for match in self._all(shared | own):
                    name = f"{label}, {match['subject']}" if (shared | own)["subject"] == "*" else label
                    values = self.measured.by_seed(match) / divisor
                    yield _between(values, bounds, name, ".3g", f" (rule: {', '.join(ends)})")
            except _UnmeasuredError as why:
                yield _Check(*why.args)

    def _order(self, rule: Order, shared: Where) -> Iterator[_Check]:
        pairs = list(product(rule.ahead, rule.behind))
        sides: dict[str, pd.Series] = {}
        for label, own in (rule.ahead | rule.behind).items():
            try:
                sides[label] = self._by_unit(shared | own)
            except _UnmeasuredError as why:
                yield _Check(*why.args)
        for ahead, behind in (pair for pair in pairs if set(pair) <= set(sides)):
            leads = 100 * (sides[ahead] - sides[behind]).dropna()
            unit = str(leads.index.name)
            if len(leads) < 2:
                yield _Check(NEEDS_DATA if unit == "subject" else NEEDS_COMPUTE, f"a second {unit} for an interval")
                continue
            # Every pair must bear the claim out, but any one can refute it. Only that needs a correction.
            alpha = ALPHA / len(pairs) if leads.mean() < 0 else ALPHA
            low, high = mean_interval(leads.to_numpy(), (-np.inf, np.inf), alpha)
            interval = f"{100 * (1 - alpha):.3g}% interval {low:z.1f} to {high:z.1f}, {counted(len(leads), unit)}"
            verdict = HELD if low > _ROUNDING else DID_NOT_HOLD if high < -_ROUNDING else NO_DIFFERENCE
            yield _Check(verdict, f"{ahead} minus {behind} is {leads.mean():z.1f} points ({interval})", leads.mean())

    def _by_unit(self, where: Where) -> pd.Series:
        """The values that are paired: each subject's for a mean over subjects, and else each seed's."""
        match = self._one(where)
        if match["subject"] != "mean":
            return self.measured.by_seed(match)
        values = {each["subject"]: each["value"] for each in self.measured.matching(where | {"subject": "*"})}
        return pd.Series(values).drop(list(SUMMARIES), errors="ignore").rename_axis("subject")

    def _one(self, where: Where) -> Match:
        match, *others = self._all(where)
        if others:
            raise _UnmeasuredError(NEEDS_COMPUTE, f"a run in which just one cell of {match['model']} fits the rule")
        return match

    def _all(self, where: Where) -> list[Match]:
        """The measurements that `where` selects. Raises _UnmeasuredError unless they can carry a verdict."""
        found, cells = self.measured.matching(where), matching(self.measured.cells, where)
        dataset = str(where.get("dataset", cells[0]["dataset"] if cells else ""))
        coverage = self.results.data_of(dataset).get("coverage", "")
        is_partial = bool(coverage) and not coverage.startswith("complete")
        self.saw_partial_copy |= is_partial
        if is_partial and (self.claim.needs_all_data or not coverage.startswith("partial")):
            raise _UnmeasuredError(
                NEEDS_DATA, f"all of {dataset} (this run: {coverage.removeprefix('partial copy, ')})"
            )
        if not found:
            is_of_subject = where["subject"] not in (*SUMMARIES, "*")
            if is_partial and is_of_subject and any(cell["state"] == "done" for cell in cells):
                raise _UnmeasuredError(_ABSENT, f"subject {where['subject']}")
            other = "augmentation" if matching(self.measured.cells, where | {"augmentation": "*"}) else "model"
            name = where.get("metric") if cells else f"{other}={where[other]}" if other in where else dataset
            raise _UnmeasuredError(NEEDS_COMPUTE, f"results of {name}")
        for match in found:
            if lacks := list(self._shortfalls(match)):
                raise _UnmeasuredError(NEEDS_COMPUTE, "; ".join(lacks))
        return found

    def _shortfalls(self, match: Match) -> Iterator[str]:
        scored = self.measured.behind(match)
        if scored.cells.empty:  # No training decides it.
            return
        if match["seeds"] < self.claim.seeds:
            yield f"{self.claim.seeds} seeds (this run: {match['seeds']})"
        stops = [
            stop for key in scored.cells["key"] for stop in self.results.details.get(key, {}).get("stopped_by", [])
        ]
        # A flat loss does not finish a fit that the budget ended, nor one of which older files do not say what did.
        is_cut_short = scored.fact("epochs") > 0 and len(stops) - stops.count("budget") <= scored.folds() / 2
        if is_cut_short or scored.still_improving or match["budget"] == "smoke":
            yield "finished training"


def _between(values: pd.Series, bounds: tuple[float, float], name: str, style: str, against: str) -> _Check:
    """Whether the mean of `values`, one a seed, lies within `bounds`; or else at least one of them."""
    low, high = bounds[0] - _ROUNDING, bounds[1] + _ROUNDING
    mean, lowest, highest = values.mean(), values.min(), values.max()
    verdict = HELD if low <= mean <= high else DID_NOT_HOLD if highest < low or lowest > high else NO_DIFFERENCE
    spread = f"{lowest:{style}} to {highest:{style}}, " if lowest < highest else "all "
    seeds = f" ({spread}{len(values)} seeds)" if len(values) > 1 else ""
    return _Check(verdict, f"{name} is {mean:{style}}{seeds}{against}", min(mean - low, high - mean))


def _combined(checks: list[_Check]) -> _Check:
    """The verdict that all these checks give together, with the evidence of the one that is worst for the claim."""
    worst = min(checks, key=lambda check: (_DECIDING.index(check.verdict), check.margin))
    if worst.verdict == _ABSENT:
        return _Check(NEEDS_DATA, worst.text)
    verdicts = [check.verdict for check in checks if check.verdict != _ABSENT]
    share = f"; {verdicts.count(HELD)} of {len(verdicts)} checks held" if len(verdicts) > 1 else ""
    return _Check(worst.verdict, worst.text + share)


def _missing(verdict: str, checks: list[_Check]) -> str:
    """Each thing that is missing, once."""
    lacking = [each for each in checks if each.verdict == verdict] or [
        each for each in checks if each.verdict == _ABSENT
    ]
    parts = list(dict.fromkeys(part for check in lacking for part in check.text.split("; ")))
    cells = [part.removeprefix("results of ") for part in parts if part.startswith("results of ")]
    others = [part for part in parts if not part.startswith("results of ")]
    return "; ".join([f"results of {some_of(cells, 2)}"] * bool(cells) + others)
