"""The figures of a study's report."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fogbench.layout import slug
from fogbench.reporting.comparison import REFERENCE_MARK, Contender, Contest, metric_name
from fogbench.reporting.figures import plots
from fogbench.reporting.figures.canvas import DETECTED, LABELLED, WIDTH, Picture, colour, panels, shared_legend
from fogbench.reporting.figures.ranking import ranking_picture
from fogbench.reporting.figures.sweep import sweep_pictures
from fogbench.reporting.ranking import rankings
from fogbench.results.study_files import Results
from fogbench.schema.plan import window_name

_MOST_PANELS = 12
_MOST_LINES = 8
_MOST_HEAT_ROWS = 40

# A line chart: by the panel's title and metric, then by the line's label, the y at each x.
_LinePanels = dict[tuple[str, str], dict[str, dict[float, float]]]


class StudyFigures:
    """Draws a study's figures.

    Each method yields the pictures of one kind, or none if the results hold no such data.
    """

    def __init__(self, results: Results, contests: list[Contest]) -> None:
        self.results = results
        self.contests = [contest for contest in contests if any(each.key for each in contest.contenders)]
        own = [each for contest in contests for each in contest.contenders if not each.from_reference]
        # Colours repeat, and of the reference only the best are drawn.
        by_merit = [each for contest in contests for each in contest.ranked(self._metric(contest))]
        names = dict.fromkeys(each.label for each in (*own, *by_merit))
        self.colours = {name: colour(number) for number, name in enumerate(names)}

    def all(self) -> Iterator[Picture]:
        """Every picture, in the report's order, with the data and budget noted beneath it."""
        yield from self.asked_for()
        yield from self._signed(self.sweeps)
        yield from self._signed(self.curves, self.heat_maps, self.by_window, self.by_variant, self.timelines)
        yield from self._signed(self.confusions, self.learning)

    def asked_for(self) -> Iterator[Picture]:
        """The pictures that the study lists under `figures`, with the data and budget noted beneath them."""
        return self._signed(self.rankings, self.roc_by_subject, self.padding)

    def _signed(self, *makers: Callable[[], Iterator[Picture]]) -> Iterator[Picture]:
        """The pictures of these methods, each with a footnote on the data and the budget."""
        for make in makers:
            for picture in make():
                notes = [*self.results.data_notes, f"Budget: {', '.join(self.results.cells['budget'].unique())}."]
                if self.results.from_reference.any():
                    notes.append(f"{REFERENCE_MARK} From the reference.")
                note = textwrap.fill(" ".join(notes), int(picture.figure.get_figwidth() * 19))
                picture.figure.supxlabel(note, size=6.5, color="0.35")
                yield picture

    def _metric(self, contest: Contest) -> str:
        return contest.metrics(self.results.presentation.metrics)[0]

    def _having(self, contest: Contest, detail: str) -> list[tuple[Contender, Any]]:
        """Contenders with this detail: the study's own, then the reference's, and the best of each first."""
        competitors = (each for each in contest.ranked(self._metric(contest)) if each.competes)
        ranked = sorted(competitors, key=lambda each: each.from_reference)
        return [(each, found) for each in ranked if (found := self.results.details.get(each.key or "", {}).get(detail))]

    def _each(self, detail: str, wanted: Callable[[Contest], bool] = bool) -> list[tuple[Contest, Contender, Any]]:
        """At most a page of contenders with this detail: the best of every contest, then the second best, …"""
        found = [
            (rank, contest, *pair)
            for contest in filter(wanted, self.contests)
            for rank, pair in enumerate(self._having(contest, detail))
        ]
        return [entry[1:] for entry in sorted(found, key=lambda entry: entry[0])][:_MOST_PANELS]

    @staticmethod
    def _title(contest: Contest, contender: Contender | None = None) -> str:
        return "\n".join([*([contender.label] if contender else []), textwrap.fill(contest.title, 36)])

    def _most_contested(self, contests: list[Contest]) -> list[Contest]:
        return sorted(contests, key=lambda contest: -len(contest.contenders))[:_MOST_PANELS]

    def rankings(self) -> Iterator[Picture]:
        """A picture of each ranking over datasets."""
        for number, ranking in enumerate(rankings(self.results, self.contests), 1):
            yield ranking_picture(ranking, "ranking" if number == 1 else f"ranking_{number}")

    def sweeps(self) -> Iterator[Picture]:
        """The score against each swept setting."""
        return sweep_pictures(self.results, self.contests)

    def curves(self) -> Iterator[Picture]:
        """The ROC and the precision-recall curves, with a panel for each contest."""
        shown = self._most_contested([contest for contest in self.contests if self._having(contest, "curves")])
        kinds = (("roc", "ROC", plots.roc), ("precision_recall", "Precision-recall", plots.precision_recall))
        if not shown:
            return
        for name, words, plot in kinds:
            figure, all_axes = panels(len(shown), width=4.8 if len(shown) == 1 else None)
            for axes, contest in zip(all_axes, shown, strict=True):
                for contender, points in self._having(contest, "curves")[:_MOST_LINES]:
                    plot(axes, points, color=self.colours[contender.label], label=contender.label)
                axes.set_title(self._title(contest))
            shared_legend(figure)
            yield Picture(
                name,
                f"{words} curves of pooled test windows; the best {_MOST_LINES} at most, the study's own first.",
                figure,
            )

    def heat_maps(self) -> Iterator[Picture]:
        """For each dataset, the main metric of every contender on every subject."""
        for dataset in dict.fromkeys(contest.setting["dataset"].partition("@")[0] for contest in self.contests):
            own = self._most_contested([c for c in self.contests if c.setting["dataset"].partition("@")[0] == dataset])
            metric = self._metric(own[0])
            rows = {
                f"{each.label} · {contest.title.removeprefix(dataset).lstrip(' ·@')}": each.by_subject(metric)
                for contest in own
                for each in contest.ranked(metric)
                if each.key
            }
            kept = sorted(rows, key=lambda label: REFERENCE_MARK in label)[:_MOST_HEAT_ROWS]
            table = pd.DataFrame({label: row for label, row in rows.items() if label in kept}).T
            figure, (axes,) = panels(1, height=0.9 + 0.2 * len(table), width=min(WIDTH, 4.5 + 0.45 * table.shape[1]))
            plots.heat_map(axes, table, metric_name(metric), lowest=0.5 if metric == "auroc" else 0)
            axes.set_title(dataset)
            caption = (
                f"{metric_name(metric)} by subject on {dataset}. Blank is undefined, as for someone who never freezes."
            )
            yield Picture(f"subjects_{slug(dataset)}", caption, figure)

    def by_window(self) -> Iterator[Picture]:
        """The main metric against the window length, where there are several lengths."""
        groups: _LinePanels = {}
        for contest in self.contests:
            title = contest.title.replace(f" · {window_name(contest.setting['window_s'])}", "")
            metric = self._metric(contest)
            for each in contest.competitors if contest.setting["window_s"] else []:
                line = groups.setdefault((title, metric_name(metric)), {}).setdefault(each.label, {})
                line[contest.setting["window_s"]] = each.value(metric, "mean")
        if self.results.from_reference.any():  # It has most of its models at one length only.
            groups = {
                panel: {label: line for label, line in lines.items() if len(line) > 1 or REFERENCE_MARK not in label}
                for panel, lines in groups.items()
            }
        yield from self._lines("window_length", "The mean over subjects against window length.", "window (s)", groups)

    def by_variant(self) -> Iterator[Picture]:
        """The main metric against the number in names such as `insole_bilstm@40`, where there are several."""
        groups: _LinePanels = {}
        for contest in self.contests:
            metric = self._metric(contest)
            for each in contest.contenders:
                base, _, variant = each.name.partition("@")
                if variant.isdigit():
                    line = groups.setdefault((base, metric_name(metric)), {}).setdefault(contest.title, {})
                    line[int(variant)] = each.value(metric)
        yield from self._lines("size_sweep", "The pooled score against the size after @.", "size", groups)

    def _lines(self, name: str, caption: str, across: str, groups: _LinePanels) -> Iterator[Picture]:
        """One line chart, if any line has two points. `across` labels the x axis."""
        shown = [(panel, lines) for panel, lines in groups.items() if max(map(len, lines.values())) > 1][:_MOST_PANELS]
        if shown:
            figure, all_axes = panels(len(shown), across=3, width=WIDTH if len(shown) > 1 else 7)
            for axes, ((title, metric), lines) in zip(all_axes, shown, strict=True):
                for at, (label, points) in enumerate(lines.items()):
                    x, y = zip(*sorted(points.items()), strict=True)
                    axes.plot(x, y, marker="o", ms=3, color=self.colours.get(label, colour(at)), label=label)
                ticks = sorted({x for points in lines.values() for x in points})
                axes.set(title=title, xlabel=across, ylabel=metric, xticks=ticks)
            shared_legend(figure)
            yield Picture(name, caption, figure)

    def timelines(self) -> Iterator[Picture]:
        """For each dataset, the labelled and the detected episodes of one recording."""
        fullest: dict[str, Contest] = {}
        for contest in self._most_contested([each for each in self.contests if self._having(each, "timeline")]):
            fullest.setdefault(contest.setting["dataset"], contest)
        for dataset, contest in fullest.items():
            found = self._having(contest, "timeline")[:_MOST_LINES]
            first = found[0][1]
            lanes = [("labels", first["labelled"]), *((each.label, spans["detected"]) for each, spans in found)]
            figure, (axes,) = panels(1, height=0.7 + 0.22 * len(lanes), width=WIDTH)
            plots.timeline(axes, first["scored"], lanes)
            axes.set_title(f"{first['recording']} · {contest.title}")
            caption = "Labelled and detected episodes in the tested recording with most episodes. Grey is scored time."
            yield Picture(f"timeline_{slug(dataset)}", caption, figure)

    def roc_by_subject(self) -> Iterator[Picture]:
        """Each subject's ROC curve, with a panel for each contender."""
        if found := self._each("by_subject"):
            figure, all_axes = panels(len(found))
            subjects = sorted({subject for _, _, curves in found for subject in curves})
            for axes, (contest, contender, curves) in zip(all_axes, found, strict=True):
                for subject, points in curves.items():
                    plots.roc(axes, points, color=colour(subjects.index(subject)), label=subject)
                axes.set_title(self._title(contest, contender))
            shared_legend(figure)
            yield Picture("roc_by_subject", "ROC curves of each subject who freezes.", figure)

    def padding(self) -> Iterator[Picture]:
        """The length of each region and of its padding, with a panel for each augmentation."""
        if found := {each.setting["augmentation"]: regions for _, each, regions in self._each("padding")}:
            figure, all_axes = panels(len(found), across=3)
            for axes, (name, regions) in zip(all_axes, found.items(), strict=True):
                length, zeros = np.array(regions).T
                axes.stairs(length + zeros, fill=True, color=LABELLED, label="padding")
                axes.stairs(length, fill=True, color=DETECTED, label="data")
                axes.set(title=f"{name}: {zeros.sum():,} zeros", xlabel="regions, by length", ylabel="samples")
            shared_legend(figure)
            yield Picture("padding", "Every region of the data with the zeros that each method adds.", figure)

    def confusions(self) -> Iterator[Picture]:
        """The confusion matrices of contests with more than two classes."""
        if found := self._each("confusion", lambda contest: not contest.two_classes):
            figure, all_axes = panels(len(found), across=3, height=2.9)
            for axes, (contest, contender, counts) in zip(all_axes, found, strict=True):
                plots.confusion(axes, counts, self.results.data_of(contest.setting["dataset"])["classes"])
                axes.set_title(self._title(contest, contender))
            yield Picture("confusion", "Test windows by labelled and predicted class.", figure)

    def learning(self) -> Iterator[Picture]:
        """The training and validation loss by epoch, with a panel for each network."""
        if found := self._each("losses"):
            figure, all_axes = panels(len(found))
            for axes, (contest, contender, curves) in zip(all_axes, found, strict=True):
                plots.losses(axes, curves)
                axes.set_title(self._title(contest, contender))
            shared_legend(figure)
            yield Picture("learning", "Loss by epoch, a line a fold.", figure)
