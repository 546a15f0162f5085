"""The answer of a study in one sentence."""

import math

from fogbench.evaluation.statistics import can_separate
from fogbench.reporting.answer import in_words, named, widest_leaks
from fogbench.reporting.claims import (
    OTHER_DATA,
    all_measured_claims,
    is_of_other_data,
    on_main_claim,
    tally_of_claims,
    with_specs,
)
from fogbench.reporting.comparison import Contest
from fogbench.reporting.metrics import is_better, metric_name, sort_key, style_of
from fogbench.reporting.ranking import Ranking, main_ranking
from fogbench.reporting.tables.table import Table, number
from fogbench.results.study_files import Results
from fogbench.wording import counted


def headline(results: Results, contests: list[Contest], claimed: list[Table]) -> str:
    """How the paper's claims fared if the study has any; else who leads, or where a new model stands."""
    if sentence := on_main_claim(results, claimed):
        return sentence
    if claims := all_measured_claims(results, claimed):
        has_readings = any(spec.readings for spec, _ in with_specs(results, claimed))
        return tally_of_claims(claims) + " The tables also show other readings of the paper." * has_readings
    if is_of_other_data(results, claimed):
        return f"{OTHER_DATA} {_on_ranking(results, contests)}"
    return _on_ranking(results, contests)


def _on_ranking(results: Results, contests: list[Contest]) -> str:
    ranking = main_ranking(results, contests)
    if ranking is None:
        if any(each.never_began for contest in contests for each in contest.contenders):
            return "Nothing can be ranked, since no network with a score began to learn."
        return "Nothing has a score that can be ranked."
    name = _subject_of_sentence(ranking)
    clauses = [_standing(ranking, name)]
    clauses += _worst_under_another_scheme(results, contests, ranking, name)
    clauses += _gain_under_another_scheme(contests, ranking, name)
    clauses += _against_guessing(ranking, name)
    if any(contest.mixes_protocols for contest in ranking.contests):
        clauses.append("the rows differ in their treatment of imbalance or thresholds")
    if seen := ranking.contests[0].leak("samples_seen"):
        clauses.append(f"the scheme leaks, with {seen:.0%} of test samples in training")
    elif leaks := widest_leaks(results, contests):
        widest = max(leaks, key=lambda leak: leak.gap)
        clauses.append(
            f"{widest.scheme}, which leaks, inflates pooled {metric_name(widest.metric)} by up to {widest.gap:.2f}"
        )
    return f"{'; '.join(clauses)}."


def _against_guessing(ranking: Ranking, name: str) -> list[str]:
    """That a constant guess does as well, or on a single dataset that it lies within the confidence interval."""
    metric, (first, *other_datasets) = ranking.metric, ranking.contests
    if not any(contest.beats_guessing(contest.by_name[name], metric) for contest in ranking.contests):
        return ["a constant guess does as well"]
    if other_datasets or (standing := first.standings(metric).get(name)) is None:
        return []
    within = [value for value in first.guesses_to_beat(metric) if standing.low <= value <= standing.high]
    if not within:
        return []
    return [f"a constant guess scores {max(within):{style_of(metric)}}, which is within its 95% confidence interval"]


def _worst_under_another_scheme(results: Results, contests: list[Contest], ranking: Ranking, name: str) -> list[str]:
    """Its worst score under another scheme, such as across datasets, if that is worse than any in the ranking."""
    metric, first = ranking.metric, ranking.contests[0]
    scheme = first.setting.get("scheme")
    # Where augmentations compete, another model's score would say nothing about the scheme.
    others = [
        contest
        for contest in contests
        if contest.setting.get("scheme") != scheme
        and contest.setting.get("model") == first.setting.get("model")
        and contest.metrics(results.presentation.metrics)[0] == metric
    ]
    found = [(contest, each) for contest in (*ranking.contests, *others) if (each := contest.by_name.get(name))]
    scores = [
        (contest, each.value(metric, "mean")) for contest, each in found if each.competes and each.by_seed(metric)
    ]
    contest, worst = max(scores, key=lambda pair: sort_key(pair[1], metric))
    if contest.setting.get("scheme") == scheme:
        return []
    return [f"its worst is {worst:{style_of(metric)}}, on {contest.title}"]


def _gain_under_another_scheme(contests: list[Contest], ranking: Ranking, name: str) -> list[str]:
    """Its best score on unseen people under another scheme, if that lies beyond its interval in the ranking.

    In a ranking of models trained on other datasets, that is what training on the tested one would give.
    """
    metric = ranking.metric
    ranked = {each.title_without("scheme"): each for each in ranking.contests}
    better = []
    for contest in (each for each in contests if not each.leak("subjects_seen")):
        if (own := ranked.get(contest.title_without("scheme"))) is None or own is contest:
            continue
        here, there = (each.standings(metric).get(name) for each in (own, contest))
        if here is None or there is None or math.isnan(here.low):
            continue
        if all(is_better(there.mean, end, metric) for end in (here.low, here.high)):
            better.append((sort_key(there.mean, metric), there.mean, here.mean, contest.title))
    if not better:
        return []
    _, there_mean, here_mean, title = min(better)
    return [f"on {title} it reaches {there_mean:{style_of(metric)}} instead of {here_mean:{style_of(metric)}}"]


def _subject_of_sentence(ranking: Ranking) -> str:
    """The best name that is not only the reference's, or else the best."""
    own = (name for name in ranking.places if not all(each.from_reference for each in ranking.contenders(name)))
    return next(own, next(iter(ranking.places)))


def _standing(ranking: Ranking, name: str) -> str:
    contenders, metric, first = ranking.contenders(name), ranking.metric, ranking.contests[0]
    spread = ranking.seed_spread(name, metric)
    value = number(ranking.average(name, metric), style_of(metric), spread=spread).text
    doubts = ["over seeds" if "±" in value else "with one seed"]
    doubts += ["provisional"] * any(each.is_provisional for each in contenders)
    doubts += ["not audited"] * any(not each.is_audited for each in contenders)
    score = f"({value} {', '.join(doubts)})"

    if len(ranking.contests) > 1:
        variants = f"{len(ranking.contests)} variants of " * (len(ranking.cohorts) < len(ranking.contests))
        where = f"Across {variants}{counted(len(ranking.cohorts), 'dataset')} ({first.title_without('dataset')})"
    else:
        where = f"On {first.title}"
    best, ranked, mean = next(iter(ranking.places)), len(ranking.places), f"mean {metric_name(metric)}"
    if ranked == 1:
        return f"{where}, {named(contenders[0])} has a {mean} of {value} ({', '.join(doubts)})"
    if name == best:
        return f"{where}, {named(contenders[0])} has the best {mean} {score}, {_lead(ranking)}"
    place = f"ranks {ranking.places[name]} of {ranked}"
    return f"{where}, {in_words(name)} {place} by {mean} {score}, {_lag(ranking, name)}"


def _behind_the_best(ranking: Ranking) -> set[str]:
    tests = ranking.tests or ranking.contests[0].standings(ranking.metric)
    return {name for name, test in tests.items() if not test.among_best}


def _lag(ranking: Ranking, name: str) -> str:
    """With few subjects a wide gap is not significant, so the gap and their number stand beside that verdict."""
    best, metric = next(iter(ranking.places)), ranking.metric
    behind = abs(ranking.average(best, metric) - ranking.average(name, metric))
    gap = f"{behind:{style_of(metric)}} behind {in_words(best)}"
    if name in _behind_the_best(ranking):
        return f"{gap}, which is significant"
    standing = None if ranking.tests else ranking.contests[0].standings(metric).get(name)
    return f"{gap}, which is not significant" + (f" with {counted(standing.subjects, 'subject')}" if standing else "")


def _lead(ranking: Ranking) -> str:
    best, *others = ranking.places
    beaten = len(_behind_the_best(ranking))
    if beaten == len(others):
        return f"significantly ahead of {' and '.join(map(in_words, others)) if beaten < 3 else f'all {beaten} others'}"
    if beaten:
        return f"significantly ahead of {beaten} of the {len(others)} others"
    top = ranking.contests[0].standings(ranking.metric).get(best)
    if not ranking.tests and top and not can_separate(top.subjects, len(ranking.places)):
        return f"but with {counted(top.subjects, 'subject')} no difference can be significant"
    return f"but is not significantly ahead of {'any other' if others[1:] else in_words(others[0])}"
