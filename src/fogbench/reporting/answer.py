"""What a study found, in a few sentences for each comparison."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fogbench.evaluation.statistics import Standing, can_separate
from fogbench.reporting.claims import (
    OTHER_DATA,
    all_measured_claims,
    is_of_other_data,
    measured_claims,
    on_main_claim,
    tally_of_claims,
    with_specs,
)
from fogbench.reporting.comparison import Contender, Contest
from fogbench.reporting.metrics import metric_name, places, style_of
from fogbench.reporting.tables.table import Table, p_value
from fogbench.results.study_files import Results
from fogbench.wording import counted, some_of


def findings(results: Results, contests: list[Contest], claimed: list[Table]) -> list[tuple[str, str]]:
    """What follows the report's headline, as pairs of a heading and a few sentences.

    They give the places of new models among the reference's, how a paper's claims fared, what leakage adds, and the
    winner of each contest. Contests without leakage come first.
    """
    scored = [contest for contest in contests if contest.baseline and any(each.key for each in contest.entrants)]
    scored.sort(key=lambda c: (c.leak("samples_seen"), c.leak("subjects_seen"), -len(c.competitors)))
    leaks = [(f"Leakage on {leak.honest.setting['dataset']}", leak.sentence) for leak in widest_leaks(results, scored)]
    winners = [(contest.title, " ".join(_on_winner(results, contest))) for contest in scored]
    return [*_placings(results, scored), *_claims(results, claimed), *leaks, *winners]


def in_words(name: str) -> str:
    """A contender's name as a sentence can use it: "none has the best score" would say the opposite."""
    return "training without augmentation" if name == "none" else name


def named(contender: Contender) -> str:
    """Its name in a sentence, with its source if that is the reference."""
    return in_words(contender.name) + " (reference)" * contender.from_reference


def _placings(results: Results, contests: list[Contest]) -> list[tuple[str, str]]:
    """Where each of the study's own models stands among the reference's, in the contests that have most of them."""
    joined = [contest for contest in contests if contest.has_reference and results.presentation.compare == "model"]
    most = max((len(contest.competitors) for contest in joined), default=0)
    sentences: dict[str, list[str]] = defaultdict(list)
    for contest in (each for each in joined if len(each.competitors) > most / 2):
        metric = contest.metrics(results.presentation.metrics)[0]
        standings = contest.standings(metric)
        ranks = places({name: standing.mean for name, standing in standings.items()}, metric)
        ranked = [each for each in contest.ranked(metric) if each.name in standings]
        for each in (each for each in ranked if not each.from_reference):
            own = standings[each.name]
            place = f"{'Provisional place' if each.is_provisional else 'Place'} {ranks[each.name]} of {len(ranks)}"
            score = f"mean {metric_name(metric)} {own.mean:{style_of(metric)}}{_gap(own, ranked[0].name, metric)}"
            sentences[each.label].append(f"{place} on {contest.title}: {score}.")
    return [(name, " ".join(own)) for name, own in sentences.items()]


def _gap(own: Standing, best: str, metric: str) -> str:
    if math.isnan(own.p_max_t):
        return ""
    paired = f"paired over {counted(own.subjects, 'subject')}, adjusted p: {p_value(own.p_max_t).text}"
    return f", {own.behind:{style_of(metric)}} behind {best} ({paired})"


def _on_winner(results: Results, contest: Contest) -> Iterator[str]:
    metric = contest.metrics(results.presentation.metrics)[0]
    standings = contest.standings(metric)
    ranked = [each for each in contest.ranked(metric) if each.name in standings]
    if ranked:
        yield _on_score(ranked[0], standings[ranked[0].name], metric, has_rivals=len(ranked) > 1)
        yield from _on_significance(contest, ranked, metric)
        if not contest.beats_guessing(ranked[0], metric):
            yield "A constant guess does as well."
        if not ranked[0].is_audited:
            yield f"The scores of {ranked[0].name} come from a file, and were not audited for leakage."
    elif any(each.key for each in contest.competitors):
        yield f"{metric_name(metric)} is undefined for every subject."
    if provisional := [in_words(each.name) for each in ranked if each.is_provisional]:
        yield f"Provisional, since training had not finished: {some_of(provisional, 3)}."
    if unlearned := [in_words(each.name) for each in contest.entrants if each.never_began]:
        yield f"Not ranked, since the network did not learn: {some_of(unlearned, 3)}."
    if contest.mixes_protocols:
        yield "The rows differ in their treatment of imbalance or thresholds."
    if seen := contest.leak("samples_seen"):
        yield f"The scheme leaks: {seen:.0%} of test samples are in training."


def _on_score(best: Contender, top: Standing, metric: str, has_rivals: bool) -> str:
    style, of_seeds = style_of(metric), best.by_seed(metric).values()
    details = [] if math.isnan(top.low) else [f"95% CI {top.low:{style}} to {top.high:{style}}"]
    details.append(counted(top.subjects, "subject"))
    if len(of_seeds) > 1:
        details.append(f"{min(of_seeds):{style}} to {max(of_seeds):{style}} over {len(of_seeds)} seeds")
    else:
        details.append("one seed")
    score = f"the best mean {metric_name(metric)}," if has_rivals else f"a mean {metric_name(metric)} of"
    return f"{named(best)} has {score} {top.mean:{style}} ({'; '.join(details)})."


def _on_significance(contest: Contest, ranked: list[Contender], metric: str) -> Iterator[str]:
    best, *others = ranked
    if not others:
        return
    if not can_separate(contest.standings(metric)[best.name].subjects, len(ranked)):
        yield f"That is too few subjects to tell whether the {contest.compared} differ."
    elif tied := [in_words(each.name) for each in others if contest.among_best(each, metric)]:
        how_many = "any" if len(tied) == len(others) else len(tied)
        listed = ", ".join(tied) if len(tied) < 5 else f"{how_many} of the {len(others)} others"
        yield f"It is not significantly better than {listed}."
    else:
        yield f"It is significantly better than {'all the others' if others[1:] else in_words(others[0].name)}."


@dataclass(frozen=True)
class Leak:
    """One contender under a scheme that leaks, `seen`, and under the `honest` contest's, `unseen`."""

    honest: Contest
    seen: Contender
    unseen: Contender
    metric: str

    @property
    def scheme(self) -> str:
        return str(self.seen.setting["scheme"])

    @property
    def gap(self) -> float:
        return self.seen.value(self.metric) - self.unseen.value(self.metric)

    @property
    def sentence(self) -> str:
        return (
            f"The gap is largest for {named(self.seen)}, with a pooled {metric_name(self.metric)} of "
            f"{self.seen.value(self.metric):.2f} under {self.scheme} and {self.unseen.value(self.metric):.2f} "
            f"on unseen people ({self.honest.title})."
        )


def widest_leaks(results: Results, contests: list[Contest]) -> list[Leak]:
    """For each dataset, the model that a leaky scheme flatters most."""
    leaky: dict[str, list[Contest]] = defaultdict(list)
    for contest in (each for each in contests if each.leak("samples_seen") and "scheme" in each.setting):
        leaky[contest.title_without("scheme")].append(contest)
    widest: dict[str, Leak] = {}
    for honest in (contest for contest in contests if not contest.leak("subjects_seen")):
        metric, dataset = honest.metrics(results.presentation.metrics)[-1], honest.setting["dataset"]
        for seen in (each for contest in leaky[honest.title_without("scheme")] for each in contest.competitors):
            if (unseen := honest.by_name.get(seen.name)) and unseen.competes:
                leak = Leak(honest, seen, unseen, metric)
                if leak.gap > (widest[dataset].gap if dataset in widest else 0):
                    widest[dataset] = leak
    return list(widest.values())


def _claims(results: Results, claimed: list[Table]) -> Iterator[tuple[str, str]]:
    """What the headline has not said of the paper's claims."""
    if is_of_other_data(results, claimed):
        return
    if on_main_claim(results, claimed):
        yield "All claims", tally_of_claims(all_measured_claims(results, claimed))
    for spec, table in with_specs(results, claimed):
        if not spec.comparable:
            yield table.title, OTHER_DATA
        elif sentence := tally_of_claims(measured_claims(spec, table)):
            yield table.title, sentence
