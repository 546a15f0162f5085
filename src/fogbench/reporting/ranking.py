"""One order of the contenders over all datasets, for studies that ask for a ranking."""

from dataclasses import dataclass

import numpy as np

from fogbench.reporting.comparison import Contender, Contest, sort_key
from fogbench.results.study_files import Results


@dataclass
class Ranking:
    """Contests that differ only in their dataset, and the metric by whose average their contenders are ordered."""

    contests: list[Contest]
    metric: str

    def entries(self, name: str) -> list[Contender | None]:
        """The contender of this name in each contest; None where it has none."""
        return [next((each for each in contest.contenders if each.name == name), None) for contest in self.contests]

    def contenders(self, name: str) -> list[Contender]:
        """The contender of this name in those contests that have one."""
        return [each for each in self.entries(name) if each]

    def average(self, name: str, metric: str, subject: str = "mean") -> float:
        """The mean of a contender's metric over datasets; NaN if it lacks one, since skipping a hard one would help."""
        return float(np.mean([each.value(metric, subject) if each else np.nan for each in self.entries(name)]))

    @property
    def names(self) -> list[str]:
        """The competitors' names, the best first."""
        names = dict.fromkeys(each.name for contest in self.contests for each in contest.competitors)
        return sorted(names, key=lambda name: sort_key(self.average(name, self.metric), self.metric))


def rankings(results: Results, contests: list[Contest]) -> list[Ranking]:
    """A ranking for each setting in which the most contenders meet; none unless the study's `figures` asks for it."""
    if "ranking" not in results.presentation.figures:
        return []
    groups: dict[tuple[object, ...], list[Contest]] = {}
    for contest in (each for each in contests if each.competitors):
        groups.setdefault(tuple((contest.setting | {"dataset": ""}).values()), []).append(contest)
    wanted = results.presentation.metrics
    comparable = [_comparable(group, wanted) for group in groups.values()]
    found = [Ranking(group, group[0].metrics(wanted)[0]) for group in comparable]
    most = max((len(ranking.names) for ranking in found), default=0)
    return [ranking for ranking in found if len(ranking.names) == most]


def _comparable(group: list[Contest], wanted: list[str]) -> list[Contest]:
    """Without the datasets that would leave others no average: those without FoG, and those without the reference."""
    group = [contest for contest in group if not contest.shows_only_alarms(wanted)] or group
    return [contest for contest in group if contest.has_reference] or group
