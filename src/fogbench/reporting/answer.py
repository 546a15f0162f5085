"""What a study found, in a few sentences."""

import math
from itertools import product

from fogbench.evaluation.statistics import can_separate
from fogbench.reporting.comparison import Contender, Contest, metric_name, place
from fogbench.reporting.tables.table import Entry, Table, p_value
from fogbench.results.study_files import Results

_MOST_CONTESTS = 6
_CLOSE_POINTS = 5


def findings(results: Results, contests: list[Contest], claimed: list[Table]) -> list[tuple[str, str]]:
    """The report's opening, as pairs of a heading and a few sentences.

    They give the places of new models among the reference's, how a paper's claims fared, what leakage adds, and the
    winner of each contest. Contests without leakage come first.
    """
    scored = [contest for contest in contests if contest.baseline and any(each.key for each in contest.competitors)]
    scored.sort(key=lambda c: (_leak(c, "samples_seen"), _leak(c, "subjects_seen"), -len(c.competitors)))
    found = [*_placings(results, scored), *_claims(results, claimed), *_leakage(results, scored)]
    return found + [(contest.title, _winner(results, contest)) for contest in scored[:_MOST_CONTESTS]]


def _named(contender: Contender) -> str:
    return f"{contender.name} (reference)" if contender.from_reference else contender.name


def _leak(contest: Contest, fact: str) -> float:
    """The share `samples_seen` or `subjects_seen` of the contest's folds; 0 if none of its contenders records it."""
    shares = (each.fact(fact) for each in contest.contenders if each.key)
    return next((share for share in shares if not math.isnan(share)), 0)


def _placings(results: Results, contests: list[Contest]) -> list[tuple[str, str]]:
    """Where each of the study's own models stands among the reference's, in the contests that have most of them."""
    joined = [contest for contest in contests if contest.has_reference and results.presentation.compare == "model"]
    most = max((len(contest.competitors) for contest in joined), default=0)
    sentences: dict[str, list[str]] = {}
    for contest in [each for each in joined if len(each.competitors) > most / 2][:_MOST_CONTESTS]:
        metric = contest.metrics(results.presentation.metrics)[0]
        for each in contest.ranked(metric):
            if not each.from_reference and each.name in contest.standings(metric):
                sentences.setdefault(each.label, []).append(_placing(contest, each.name, metric))
    return [(name, " ".join(own)) for name, own in list(sentences.items())[:_MOST_CONTESTS]]


def _placing(contest: Contest, name: str, metric: str) -> str:
    standings = contest.standings(metric)
    own, best = standings[name], contest.ranked(metric)[0].name
    rank = place(own.mean, (each.mean for each in standings.values()), metric)
    sentence = f"Place {rank} of {len(standings)} on {contest.title}: mean {metric_name(metric)} {own.mean:.3f}"
    if math.isnan(own.p_holm):
        return f"{sentence}."
    paired = f"paired over {own.subjects} subjects, Holm's p: {p_value(own.p_holm).text}"
    return f"{sentence}, {own.behind:.3f} behind {best} ({paired})."


def _winner(results: Results, contest: Contest) -> str:
    metric = contest.metrics(results.presentation.metrics)[0]
    best, *others = (each for each in contest.ranked(metric) if each.competes)
    standings = contest.standings(metric)
    if best.name not in standings:
        return f"{metric_name(metric)} is undefined for every subject."
    top = standings[best.name]
    interval = "" if math.isnan(top.low) else f"95% interval {top.low:.3f} to {top.high:.3f}, "
    has_rivals = len(standings) > 1
    score = f"the best mean {metric_name(metric)}," if has_rivals else f"a mean {metric_name(metric)} of"
    sentence = f"{_named(best)} has {score} {top.mean:.3f} ({interval}{top.subjects} subjects)."
    if has_rivals and not can_separate(top.subjects, len(standings)):
        sentence += " That is too few subjects to tell any of the contenders apart."
    elif tied := [each.name for each in others if contest.among_best(each, metric)]:
        named = ", ".join(tied) if len(tied) < 5 else f"{len(tied)} of the {len(others)} others"
        sentence += f" These subjects cannot tell it from {named}."
    elif has_rivals:
        sentence += " It is ahead of all the others."
    if cut_short := [each.name for each in contest.competitors if each.still_improving]:
        named = ", ".join(cut_short) if len(cut_short) < 4 else f"{len(cut_short)} of them"
        sentence += f" The budget ended while {named} still improved."
    if not best.is_audited:
        sentence += f" The scores of {best.name} come from a file, and were not audited for leakage."
    if seen := _leak(contest, "samples_seen"):
        sentence += f" The scheme leaks: {seen:.0%} of test samples are in training."
    return sentence


def _leakage(results: Results, contests: list[Contest]) -> list[tuple[str, str]]:
    """For each dataset, the model that a leaky scheme flatters most."""
    widest: dict[str, tuple[float, str]] = {}
    for honest in (contest for contest in contests if not _leak(contest, "subjects_seen")):
        metric = honest.metrics(results.presentation.metrics)[-1]
        for leaky in contests:
            differs_only_in_scheme = leaky.setting | {"scheme": ""} == honest.setting | {"scheme": ""}
            if not (_leak(leaky, "samples_seen") and differs_only_in_scheme):
                continue
            for unseen, seen in product(honest.competitors, leaky.competitors):
                gap, dataset = seen.value(metric) - unseen.value(metric), honest.setting["dataset"]
                if unseen.name == seen.name and gap > widest.get(dataset, (0, ""))[0]:
                    sentence = (
                        f"At its widest, {_named(seen)} scores a pooled {metric_name(metric)} of "
                        f"{seen.value(metric):.2f} under {leaky.setting['scheme']} and {unseen.value(metric):.2f} "
                        f"on unseen people ({honest.title})."
                    )
                    widest[dataset] = (gap, sentence)
    return [(f"Leakage on {dataset}", sentence) for dataset, (_, sentence) in widest.items()]


def _claims(results: Results, claimed: list[Table]) -> list[tuple[str, str]]:
    found = []
    specs = results.claims.tables if results.claims and claimed else []
    for spec, table in zip(specs, claimed, strict=True):
        if not spec.comparable:
            found.append(
                (table.title, "The paper's data is not ours, so its figures are neither confirmed nor refuted.")
            )
        elif spec.scale == 100 and (sentence := _tally_of_claims(table)):
            found.append((table.title, sentence))
    return found


def _tally_of_claims(table: Table) -> str:
    """A sentence on how many claims were met, exceeded and missed; empty if none could be measured."""
    gaps = [
        (float(gap.value), "†" in str(row["note"]))
        for row in table.rows
        if isinstance(gap := row["difference"], Entry) and gap.value is not None
    ]
    lower = [cut_short for gap, cut_short in gaps if gap < -_CLOSE_POINTS]
    higher = sum(gap > _CLOSE_POINTS for gap, _ in gaps)
    sentence = (
        f"Of {len(gaps)} claims that could be measured, {len(gaps) - len(lower) - higher} came out within "
        f"{_CLOSE_POINTS} points, {higher} higher and {len(lower)} lower"
    )
    caveat = f"; {sum(lower)} of the lower are of networks that the budget cut short." if any(lower) else "."
    return sentence + caveat if gaps else ""
