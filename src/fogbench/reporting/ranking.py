"""One order of the contenders over all datasets, and the test across datasets."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fogbench.evaluation.metrics import is_over_samples, places, record_of, sort_key
from fogbench.evaluation.samples import LIVE, OFFLINE
from fogbench.evaluation.statistics import Combined, across_datasets, spread
from fogbench.reporting.comparison import Contender, Contest, across_windows, leading
from fogbench.results.study_files import Results


@dataclass
class Ranking:
    """Contests that differ only in their dataset, and the metric by whose average their contenders are ordered."""

    contests: list[Contest]
    metric: str
    track: str = ""

    def in_tracks(self) -> list["Ranking"]:
        """Under a metric over samples, the ranking of the live contenders and that of all; else just this one."""
        if not is_over_samples(self.metric):
            return [self]
        tracks = {name: {each.track for each in self.contenders(name)} - {""} for name in self.names}
        live = {name for name, own in tracks.items() if own == {LIVE}}
        if not live or not any(OFFLINE in own for own in tracks.values()):
            return [Ranking(self.contests, self.metric, f"{LIVE} and {OFFLINE}" if live else OFFLINE)]
        among_live = [contest.only(lambda each: each.name in live) for contest in self.contests]
        return [Ranking(among_live, self.metric, LIVE), Ranking(self.contests, self.metric, OFFLINE)]

    def entries(self, name: str) -> list[Contender | None]:
        """The contender of this name in each contest; None where it has none."""
        return [contest.by_name.get(name) for contest in self.contests]

    def contenders(self, name: str) -> list[Contender]:
        """The contender of this name in those contests that have one."""
        return [each for each in self.entries(name) if each]

    def average(self, name: str, metric: str, subject: str = "mean") -> float:
        """The mean of a contender's metric over datasets.

        It is NaN if the contender lacks a dataset or learned nothing on one, since skipping a hard one would help.
        """
        entries = self._entries_for(name, metric, subject)
        values = [each.value(metric, subject) if each and each.competes else np.nan for each in entries]
        return float(np.mean(values))

    def seed_spread(self, name: str, metric: str, summary: str = "mean") -> float:
        """The standard deviation of the average, over the seeds that it has on every dataset; NaN with one seed."""
        of_datasets = [
            each.by_seed(metric, summary) if each else {} for each in self._entries_for(name, metric, summary)
        ]
        seeds = [seed for seed in of_datasets[0] if all(seed in values for values in of_datasets)]
        return spread(float(np.mean([values[seed] for values in of_datasets])) for seed in seeds)

    def _entries_for(self, name: str, metric: str, summary: str) -> list[Contender | None]:
        """A metric beside the rank skips the datasets that cannot define it, as where everyone freezes."""
        if metric == self.metric:
            return self.entries(name)
        defining = [c for c in self.contests if any(each.by_seed(metric, summary) for each in c.competitors)]
        return [contest.by_name.get(name) for contest in defining or self.contests]

    def leak(self, fact: str) -> float:
        """The largest share `samples_seen` or `subjects_seen` among its contests."""
        return max(contest.leak(fact) for contest in self.contests)

    @cached_property
    def names(self) -> list[str]:
        """The names, the best first and those without a rank last. Single settings of sweeps are left out."""
        names = dict.fromkeys(each.name for contest in self.contests for each in contest.entrants)
        return sorted(names, key=lambda name: (sort_key(self.average(name, self.metric), self.metric), name))

    @cached_property
    def places(self) -> dict[str, int]:
        """The rank of each name that has one, the best first."""
        return places({name: self.average(name, self.metric) for name in self.names}, self.metric)

    def of_models(self) -> list[str]:
        """Of the `names`, one for each model: at the window length that most models have, whatever it scores."""
        settings = {name: self.contenders(name)[0].setting for name in self.names}
        at_length = Counter(setting["window_s"] for setting in settings.values())
        chosen: dict[str, str] = {}
        for name, setting in sorted(settings.items(), key=lambda e: (-at_length[e[1]["window_s"]], e[1]["window_s"])):
            chosen.setdefault(setting["model"], name)
        return [name for name in self.names if name in chosen.values()]

    @property
    def setting(self) -> str:
        """What its contests share, such as `2 s · loso`."""
        return self.contests[0].title_without("dataset")

    @cached_property
    def cohorts(self) -> dict[str, list[Contest]]:
        """The contests by the people whom they test: variants of a dataset, such as `daphnet@ankle`, share theirs."""
        found: dict[str, list[Contest]] = {}
        for contest in self.contests:
            found.setdefault(contest.setting["dataset"].partition("@")[0], []).append(contest)
        return found

    @cached_property
    def tests(self) -> dict[str, Combined]:
        """For each ranked name but the first, its test against the first. There is none with a single dataset."""
        ranked = list(self.places)
        if len(self.contests) < 2 or len(ranked) < 2:
            return {}
        # A person counts once, with the mean over the variants.
        tables = [
            pd.concat(contest.by_subject(self.metric)[ranked] for contest in variants).groupby(level=0).mean()
            for variants in self.cohorts.values()
        ]
        return across_datasets(tables, ranked[0], record_of(self.metric).lower_is_better)

    @cached_property
    def beaten(self) -> set[str]:
        """The names that are significantly worse than the first, across datasets or on the only one."""
        tests = self.tests or self.contests[0].standings(self.metric)
        return {name for name, test in tests.items() if not test.among_best}

    def is_bold(self, name: str) -> bool:
        """Whether it beats guessing and is among the best, by a test that finds some other significantly worse."""
        if name not in self.places:
            return False
        pairs = list(zip(self.contests, self.contenders(name), strict=True))
        if len(pairs) == 1:
            return self.contests[0].is_bold(pairs[0][1], self.metric)
        beats_guessing = any(contest.beats_guessing(each, self.metric) for contest, each in pairs)
        return bool(self.beaten) and name not in self.beaten and beats_guessing


def rankings(results: Results, contests: list[Contest]) -> list[Ranking]:
    """A ranking for each track and setting in which the most contenders meet; none unless `figures` asks for it."""
    if results.metrics != results.presentation.metrics and leading(results, contests)[0] is not results:
        # Sequence models have their place in the tracks, and no windows to be ranked on.
        contests = [contest.only(lambda each: not each.has_steps) for contest in contests]
    found = all_rankings(results, contests) if "ranking" in results.presentation.figures else []
    most = max((len(ranking.names) for ranking in found), default=0)
    return [each for ranking in found if len(ranking.names) == most for each in ranking.in_tracks()]


def all_rankings(results: Results, contests: list[Contest]) -> list[Ranking]:
    """A ranking for each setting, over the datasets that have it."""
    groups: dict[tuple[object, ...], list[Contest]] = {}
    for contest in (each for each in across_windows(contests, results.metrics) if each.entrants):
        groups.setdefault(tuple((contest.setting | {"dataset": ""}).values()), []).append(contest)
    wanted = results.metrics
    comparable = [_comparable(group, wanted) for group in groups.values()]
    return [Ranking(group, group[0].metrics(wanted)[0]) for group in comparable]


def main_ranking(results: Results, contests: list[Contest]) -> Ranking | None:
    """The ranking that the answer leads with.

    It prefers data with FoG, then a scheme that shares no samples, the most ranks, unseen subjects, the most datasets,
    and the fewest provisional scores. Of those that are left it takes the shortest window, and then the first by name,
    so that neither the scores nor the order of a study's lists decide.
    """
    results, contests = leading(results, contests)

    def order(ranking: Ranking) -> tuple[object, ...]:
        first = ranking.contests[0]
        return (
            first.shows_only_alarms(results.metrics),
            ranking.leak("samples_seen") > 0,
            -len(ranking.places),
            ranking.leak("subjects_seen") > 0,
            -len(ranking.contests),
            sum(each.is_provisional for contest in ranking.contests for each in contest.competitors),
            first.window_s,
            min(contest.title for contest in ranking.contests),
        )

    scored = [contest for contest in contests if any(each.key for each in contest.entrants)]
    whole = [ranking for ranking in all_rankings(results, scored) if ranking.places]
    # If no contender has every dataset, each dataset still has its own order.
    single = (ranking for contest in scored for ranking in all_rankings(results, [contest]) if ranking.places)
    return min(whole or single, key=order, default=None)


def _comparable(group: list[Contest], wanted: list[str]) -> list[Contest]:
    """Without the datasets that would leave others no average: those without FoG, and those without the reference."""
    group = [contest for contest in group if not contest.shows_only_alarms(wanted)] or group
    return [contest for contest in group if contest.has_reference] or group
