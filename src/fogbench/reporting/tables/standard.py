"""The tables that every study gets."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

from fogbench.evaluation.episodes import MERGE_GAP_S
from fogbench.evaluation.metrics import is_over_samples, metric_name, places, record_of
from fogbench.evaluation.scoring import METRICS
from fogbench.layout import slug
from fogbench.reporting.comparison import (
    BASELINES,
    NEVER_BEGAN,
    PROVISIONAL_MARK,
    SMALLER_MARK,
    Contender,
    Contest,
    across_windows,
    contests,
    leading,
)
from fogbench.reporting.contrasts import contrasts
from fogbench.reporting.ranking import Ranking, all_rankings, rankings
from fogbench.reporting.tables.notes import BOLD, SAMPLES, TRACKS, TUNING, study_notes
from fogbench.reporting.tables.table import Entry, Note, Row, Table, number, p_value
from fogbench.results.details import choices
from fogbench.results.study_files import FILE, PIPELINE, SUMMARIES, Results
from fogbench.schema.plan import CELL_COLUMNS, window_name
from fogbench.schema.study import base_name

BASELINE = Note(
    "Baselines: never_fog never predicts FoG, always_fog always does, and constant_guess predicts the commonest class."
)
_EPISODE_COLUMNS = {
    "episodes caught": "episodes_caught",
    "false alarms an hour": "false_alarms_per_hour",
    "false alarm minutes an hour": "false_alarm_minutes_per_hour",
    "delay (s)": "detection_delay_s",
    "segment F1": "segment_f1",
    "% frozen": "percent_frozen",
    "% frozen, labelled": "percent_frozen_labelled",
    "ICC of % frozen": "icc_percent_frozen",
    "episodes": "episode_count",
    "episodes, labelled": "episode_count_labelled",
    "ICC of episodes": "icc_episode_count",
}

# A mean over people leaves out those of one class, and says nothing of thresholds, episodes or time frozen.
_BESIDE_RANK = ("sample_auprc", "sample_f1", "segment_f1", "icc_percent_frozen", "false_alarm_minutes_non_freezers")

_POOLED_AND_MEAN = "pooled over all test data, and as the mean over the subjects for whom the metric is defined."

_ACROSS = Note(
    "The test across datasets combines a paired permutation test on each dataset by Stouffer's method, with variants "
    "of a dataset counted as one. Its p is adjusted for all pairs of rows, since the first was chosen on these scores.",
    "p is against rank 1, combined over datasets by Stouffer's method and adjusted for all pairs.",
)


class StandardTables:
    """Builds a study's tables. Each method gives one, which has no rows if it does not apply to the study.

    A column that would say nothing in any row stays empty, and so hidden.
    """

    def __init__(self, results: Results, contests: list[Contest]) -> None:
        self.results, self.contests = results, contests
        self.metrics = results.metrics
        self._shared_notes = study_notes(results, contests)
        self._is_augmented = (results.cells["augmentation"] != "none").any()
        self._has_other_sources = (results.from_reference | (results.sources != PIPELINE)).any()
        everyone = [each for contest in contests for each in contest.contenders]
        self._mixes_protocols = len({each.protocol for each in everyone}) > 1
        self._mixes_seeds = len({len(each.seeds) for each in everyone if each.key}) > 1

    def all(self) -> Iterator[Table]:
        """The tables that have rows, the main one first."""
        grids = dict.fromkeys(metric for contest in self.contests for metric in contest.metrics(self.metrics))
        tables = [self.ranking(), self.comparison(), *map(self.grid, grids), self.window_metrics(), self.statistics()]
        tables += [self.across_datasets(), self.seeds(), self.episodes(), self.leakage(), self.cost(), self.tuning()]
        tables.append(self.contrasts())
        if self.results.on_samples is self.results:
            tables.insert(2, self.samples())
            tables.insert(1, self.short_ranking())
        elif part := self._on_samples:
            tracks = [replace(part.ranking(), name="tracks")] * is_over_samples(part.metrics[0])
            at = 0 if self._leading is part else 2
            tables[at:at] = [*tracks, part.samples()]
        return (table for table in tables if table.rows)

    @cached_property
    def _on_samples(self) -> "StandardTables | None":
        """Where only some cells have metrics over samples, these get tables of their own."""
        own = self.results.on_samples
        if own is None or own is self.results:
            return None
        part = StandardTables(own, contests(own))
        lacking = f"{self.results.lacks_samples.sum()} of the study's {len(self.results.cells)} cells"
        part._shared_notes.insert(0, f"{lacking} were not scored on samples, and are left out here.")
        return part

    @cached_property
    def _leading(self) -> "StandardTables":
        """The tables of those cells that the answer rests on."""
        part = self._on_samples
        return part if part and leading(self.results, self.contests)[0] is part.results else self

    def notes(self, *own: str) -> list[str]:
        """The given notes, followed by those that every table of the study has."""
        return [*own, *self._shared_notes]

    def ranking(self) -> Table:
        """The contenders in the order of their average over datasets, with a column for each dataset."""
        if self.results.presentation.compare == "dataset":
            return self._ranking_of_variants()
        rows: list[Row] = []
        found = rankings(self.results, self.contests)
        for ranking in found:
            first, metric = ranking.contests[0], ranking.metric
            own = first.metrics(self.metrics)
            for name in ranking.names:
                row = self._opening(ranking, name)
                for contest, each in zip(ranking.contests, ranking.entries(name), strict=True):
                    entry = _marked_score(each, metric, "mean", contest.is_bold(each, metric)) if each else ""
                    row[contest.setting["dataset"]] = entry
                row |= _pooled_averages(ranking, name, own)
                row["p across datasets"] = p_value(ranking.tests[name].p_adjusted) if name in ranking.tests else ""
                row |= _pooled_averages(ranking, name, _BESIDE_RANK * is_over_samples(metric))
                rows.append(row | self._closing(ranking, name))
        ranked = {contest.setting["dataset"] for ranking in found for contest in ranking.contests}
        left_out = ", ".join(dataset for dataset in self.results.cells["dataset"].unique() if dataset not in ranked)
        notes = [f"The ranking leaves out {left_out}, which the comparison table shows."] * bool(left_out)
        metrics = " or ".join(dict.fromkeys(metric_name(ranking.metric) for ranking in found))
        title, caption = "Ranking", f"The {self.results.presentation.compare}s ranked by {metrics}"
        if any(ranking.track for ranking in found):
            title = "Ranking in tracks"
            caption += ", among the live ones and among all (offline)" * (len({each.track for each in found}) > 1)
            notes += [SAMPLES, TRACKS]
        elif self.metrics != self.results.presentation.metrics:
            title, caption = "Ranking over windows", f"{caption} over windows"
        caption += ". A dataset's column is the mean over its subjects, and each dataset counts once in an average."
        across = Note(f"{_ACROSS} It decides which averages are bold.", _ACROSS.short)
        notes += [BOLD, *[across] * any(ranking.tests for ranking in found)]
        return self._table("ranking", title, caption, rows, *notes)

    def short_ranking(self) -> Table:
        """The ranking in tracks cut to fit a page, with each model once; no rows if that would leave none out."""
        found = rankings(self.results, self.contests) if self.results.presentation.compare == "model" else []
        rows: dict[tuple[str, str], Row] = {}
        for ranking in found:
            names, metric = ranking.of_models(), ranking.metric
            ranks = places({name: ranking.average(name, metric) for name in names}, metric)
            for name in names:
                row = self._opening(ranking, name) | {"rank": number(ranks.get(name), ".0f")}
                for contest, each in zip(ranking.contests, ranking.entries(name), strict=True):
                    row[contest.setting["dataset"]] = number(
                        each and each.value(metric, "mean"), record_of(metric).style
                    )
                row |= self._closing(ranking, name) | {"seeds": ""}
                rows.setdefault((ranking.setting, ranking.contenders(name)[0].setting["model"]), row)
        if len(rows) == sum(len(ranking.names) for ranking in found):
            rows = {}
        caption = (
            f"Each model once, by {metric_name(self.metrics[0])}: the mean over subjects for each dataset, and their "
            "average. A live model is ranked among the live ones, and an offline one among all."
        )
        as_in_full = Note(
            "A model stands at the window length that the most models have. Bold is as in the full ranking."
        )
        notes = [SAMPLES, TRACKS, as_in_full, BOLD, *["Rows without ± have one seed."] * self._mixes_seeds]
        return self._table("short_ranking", "Ranking in short", caption, list(rows.values()), *notes)

    def _ranking_of_variants(self) -> Table:
        def cells(contest: Contest, contender: Contender) -> Row | None:
            metric, *others = contest.metrics(self.metrics)
            if (standing := contest.standings(metric).get(contender.name)) is None:
                return None if contender.is_single_setting else {}
            name, style = metric_name(metric), record_of(metric).style
            return {
                "rank": number(Ranking([contest], metric).places.get(contender.name), ".0f"),
                f"{name} mean": _score(contender, metric, "mean", contest.is_bold(contender, metric)),
                "95% low": number(standing.low, style),
                "95% high": number(standing.high, style),
                "subjects": number(standing.subjects, ".0f"),
                "behind best": number(standing.behind, style),
                "p (max-T)": p_value(standing.p_max_t),
                **{f"{metric_name(each)} pooled": _score(contender, each) for each in (metric, *others)},
            }

        caption = "The variants of a dataset ranked in each setting, and tested against the best on the same people."
        rows = self._rows(cells, across_windows(self.contests, self.metrics), with_baselines=False)
        return self._table("ranking", "Ranking", caption, rows, BOLD)

    def across_datasets(self) -> Table:
        """For each setting that several datasets have, the test of each contender against that of the best average."""
        rows: list[Row] = []
        for ranking in (each for each in all_rankings(self.results, self.contests) if each.tests):
            for name in ranking.places:
                row = self._opening(ranking, name) | {"datasets": ", ".join(ranking.cohorts)}
                if test := ranking.tests.get(name):
                    row |= {"z": number(test.z, ".2f"), "p": p_value(test.p), "p (adjusted)": p_value(test.p_adjusted)}
                else:
                    row |= dict.fromkeys(("z", "p", "p (adjusted)"), "")
                rows.append(row | self._closing(ranking, name))
        bold = "If any p is below 5%, bold marks the best average and those that are not significantly worse."
        caption = "Each average over datasets, tested against the best of its setting."
        return self._table("across_datasets", "Test across datasets", caption, rows, _ACROSS, bold)

    def comparison(self) -> Table:
        """The study's metrics for each contender, pooled and as the mean over subjects."""

        def cells(contest: Contest, contender: Contender) -> Row:
            track: Row = {"track": contender.track if is_over_samples(self.metrics[0]) else ""}
            return track | _pooled_and_mean(contest, contender, contest.metrics(self.metrics))

        caption = f"Scores of each {self.results.presentation.compare}, {_POOLED_AND_MEAN}"
        rows = self._rows(cells, across_windows(self.contests, self.metrics))
        ruler = [SAMPLES, TRACKS] * any(map(is_over_samples, self.metrics))
        return self._table("comparison", "Comparison", caption, rows, *ruler, BOLD, BASELINE)

    def samples(self) -> Table:
        """The metrics over samples, with all window lengths in one contest. Every cell must have them."""
        metrics = list(filter(is_over_samples, dict.fromkeys([*self.metrics, *METRICS, *self.results.own_metrics])))

        def cells(contest: Contest, contender: Contender) -> Row:
            standing = contest.standings(metrics[0]).get(contender.name)
            return {
                "track": contender.track,
                **_pooled_and_mean(contest, contender, metrics),
                "p (max-T)": p_value(standing.p_max_t if standing else math.nan),
                "test samples": number(contender.fact("test_samples"), ",.0f"),
            }

        with_fog = [each for each in self.contests if not each.shows_only_alarms(metrics)]
        rows = self._rows(cells, across_windows(with_fog, metrics), order=metrics)
        test = f"The p-value is against the best mean {metric_name(metrics[0])}, of any window length."
        caption = f"Scores over every test sample, {_POOLED_AND_MEAN}"
        return self._table("samples", "Scores over all samples", caption, rows, SAMPLES, TRACKS, test, BOLD, BASELINE)

    def subjects(self) -> Iterator[Table]:
        """For each dataset, the study's metrics with a column for each subject. They are too large for a reference."""

        def cells(contest: Contest, contender: Contender, metric_number: int) -> Row | None:
            metric = next(iter(contest.metrics(part.metrics)[metric_number:]), "")
            if (values := contender.by_subject(metric)).isna().all():
                return None
            style = record_of(metric).style
            row: Row = {"metric": metric_name(metric), "mean": number(contender.value(metric, "mean"), style)}
            return row | {f"subject {name}": number(value, style) for name, value in values.items()}

        part, by_dataset = self._leading, dict[str, list[Contest]]()
        for contest in across_windows(part.contests, part.metrics):
            by_dataset.setdefault(base_name(contest.setting["dataset"]), []).append(contest)
        undefined = "A score can be undefined, as AUROC is for someone who never freezes. Who has none has no column."
        for dataset, own in by_dataset.items():
            most = max(len(contest.metrics(part.metrics)) for contest in own)
            of_metrics = (part._rows(partial(cells, metric_number=at), own, with_baselines=False) for at in range(most))
            if rows := [row for each in of_metrics for row in each]:
                caption = f"The scores of each subject of {dataset}, averaged over seeds if there are several."
                yield part._table(f"subjects_{slug(dataset)}", f"Subjects of {dataset}", caption, rows, undefined)

    def contrasts(self) -> Table:
        """Each score beside that under the study's `control`, with the change within subjects."""
        rows: list[Row] = []
        for each in (each for family in contrasts(self.results, self.contests) for each in family):
            setting, style = each.contender.setting, record_of(each.metric).style
            is_provisional = each.contender.is_provisional or each.control.is_provisional
            row: Row = {"dataset": setting["dataset"], **self._setting(setting)}
            name = setting["model"]
            row["model"] = _sized(name, name + f" {PROVISIONAL_MARK}" * is_provisional, each.contender)
            row |= self._origin(each.contender) | {"metric": metric_name(each.metric), "against": each.against}
            row["mean"] = number(each.scores["own"].mean(), style)
            row["control's mean"] = number(each.scores["control"].mean(), style)
            changes = zip(("change", "95% low", "95% high"), (each.changes.mean(), *each.interval), strict=True)
            row |= {heading: number(value, f"+{style}") for heading, value in changes}
            row["p (Holm)"] = p_value(each.p_holm)
            rows.append(row | {"subjects": number(len(each.scores), ".0f"), "budget": setting["budget"]})
        caption = "Each mean over subjects beside that of its control, all else being equal, on the subjects of both."
        method = Note(
            "The interval is Student's, and p is of a paired permutation test, adjusted for all rows with the same "
            "metric and kind of control. Two schemes may test different windows of a subject.",
            "p is of a paired permutation test over subjects.",
        )
        return self._table("contrasts", "Changes against the control", caption, rows, method)

    def grid(self, metric: str) -> Table:
        """The pooled `metric` with a row for each dataset and model, and a column for each scheme and window."""
        rows: dict[tuple[object, ...], Row] = {}
        windows = self.results.cells.groupby("scheme", sort=False)["window_s"].unique()
        blanks: Row = {f"{scheme} {window_name(each)}": "" for scheme, own in windows.items() for each in sorted(own)}
        for contest in self.contests:
            for contender in [*contest.contenders, *contest.baselines]:
                setting = contender.setting
                opening: Row = {
                    "dataset": setting["dataset"],
                    "model": _sized(setting["model"], setting["model"], contender),
                }
                opening |= self._origin(contender)
                opening |= {"augmentation": self._setting(setting)["augmentation"], "budget": setting["budget"]}
                row = rows.setdefault(tuple(opening.values()), {**opening, "data": contest.data, **blanks})
                row[f"{setting['scheme']} {window_name(setting['window_s'])}"] = _marked_score(contender, metric)
        datasets = {name: at for at, name in enumerate(self.results.cells["dataset"].unique())}
        defined = [row for row in rows.values() if any(getattr(row[column], "text", "") for column in blanks)]
        ordered = sorted(
            defined, key=lambda row: (datasets.get(row["dataset"], len(datasets)), row["model"] in BASELINES)
        )
        title = f"Pooled {metric_name(metric)} by window and scheme"
        caption = f"Each model's {metric_name(metric)}, pooled over all test data, for each scheme and window length."
        return self._table(f"grid_{metric}", title, caption, ordered, BASELINE)

    def window_metrics(self) -> Table:
        """The usual window metrics for each contender, pooled."""
        shown = ["sensitivity", "specificity", "precision", "accuracy", "f1", "f1_macro", "f1_weighted"]
        shown += ["gmean", "auroc", "auprc", "eer"]
        shown += [name for name in self.results.own_metrics if not is_over_samples(name)]
        rows = self._rows(lambda _, each: {metric_name(metric): number(each.value(metric)) for metric in shown})
        caption = "The usual metrics of each model, pooled over all its test windows."
        return self._table("window_metrics", "All window metrics, pooled", caption, rows, BASELINE)

    def statistics(self) -> Table:
        """For each of the study's metrics, each competitor's interval and its test against the best."""

        def cells(contest: Contest, contender: Contender, metric_number: int) -> Row | None:
            if not contender.competes:
                return None
            metric = next(iter(contest.metrics(self.metrics)[metric_number:]), "")
            standing = contest.standings(metric).get(contender.name)
            if standing is None:
                mean = contender.value(metric, "mean")
                return {"metric": metric_name(metric), "mean": number(mean)} if not math.isnan(mean) else None
            return {
                "metric": metric_name(metric),
                "mean": number(standing.mean, bold=contest.is_bold(contender, metric)),
                "95% low": number(standing.low),
                "95% high": number(standing.high),
                "subjects": number(standing.subjects, ".0f"),
                "behind best": number(standing.behind),
                "effect size": number(standing.effect, ".2f"),
                "p": p_value(standing.p),
                "p (Holm)": p_value(standing.p_holm),
                "p (max-T)": p_value(standing.p_max_t),
                "SD over seeds": number(contender.seed_spread(metric)),
            }

        most = max((len(contest.metrics(self.metrics)) for contest in self.contests), default=0)
        rows = [
            row
            for at in range(most)
            for row in self._rows(partial(cells, metric_number=at), across_windows(self.contests, self.metrics, at))
        ]
        method = Note(
            "Seeds are averaged within each subject. A confidence interval spans Student's t interval over subjects "
            "and that on the logit or log scale. The gap, the effect size (Cohen's dz) and the p-values are against "
            "the best. The first p is unadjusted, Holm's allows for the number of rows, and max-T's also for their "
            "correlation and for the choice of the best. Neither is below the first, which with n subjects is at "
            "least 2/2^n."
        )
        caption = "Each mean over subjects with its 95% confidence interval, and its paired test against the best."
        return self._table("statistics", "Statistics over subjects", caption, rows, method, BOLD)

    def seeds(self) -> Table:
        """The lowest and the highest score over seeds, of the contenders that have several."""

        def cells(contest: Contest, contender: Contender) -> Row | None:
            row: Row = {}
            for metric, summary in product(contest.metrics(self.metrics), SUMMARIES):
                values = contender.by_seed(metric, summary).values()
                for word, end in (("lowest", min), ("highest", max)):
                    entry = number(end(values, default=None), record_of(metric).style)
                    row[f"{metric_name(metric)} {summary}, {word}"] = entry
            return row if len(contender.seeds) > 1 else None

        caption = "The lowest and the highest score over seeds, of the models that have several."
        return self._table("seeds", "Range over seeds", caption, self._rows(cells, with_baselines=False))

    def episodes(self) -> Table:
        """The episode metrics of the contenders whose test windows are continuous."""

        def cells(_: Contest, contender: Contender) -> Row | None:
            row = {name: number(contender.value(m), record_of(m).style) for name, m in _EPISODE_COLUMNS.items()}
            return dict(row) if row["episodes"].text else None

        method = Note(
            f"Detections at most {MERGE_GAP_S:g} s apart are one episode. A false alarm is a detected episode that "
            "overlaps no labelled one; false alarm minutes are all detected time outside labelled episodes. Read "
            "them together, since a detector that never stops has few false alarms. Delay counts to the end of the "
            "signal that the firing decision reads. Segment F1 needs 50% overlap. ICC(2,1) is over subjects. Schemes "
            "whose test windows are not continuous have no row.",
            f"Detections at most {MERGE_GAP_S:g} s apart are one episode. Segment F1 needs 50% overlap.",
        )
        unknown = ["Nobody knows how far scores from a file read ahead, so their delay is a lower bound."]
        notes = [method, *unknown * bool((self.results.sources == FILE).any()), BASELINE]
        caption = "Episodes caught, false alarms, and agreement with the labels on time frozen and on episode counts."
        return self._table("episodes", "Episodes", caption, self._rows(cells), *notes)

    def leakage(self) -> Table:
        """The shares of test samples and subjects that training has too, beside the scores."""

        def cells(contest: Contest, contender: Contender) -> Row:
            return {
                "test samples seen": _seen(contender, "samples_seen"),
                "test subjects seen": _seen(contender, "subjects_seen"),
                **{f"{metric_name(m)} pooled": _score(contender, m) for m in contest.metrics(self.metrics)},
            }

        method = "A test sample or subject is seen if it also occurs in the fold's training or validation windows."
        caption = "The shares of test samples and test subjects that training has seen, beside the pooled scores."
        return self._table("leakage", "What test shares with training", caption, self._rows(cells), method, BASELINE)

    def cost(self) -> Table:
        """Each contender's size, training time, latency and the signal that it reads."""

        def cells(_: Contest, contender: Contender) -> Row:
            window_s, history_s = contender.setting["window_s"], contender.fact("history_s")
            return {
                "parameters": number(contender.fact("parameters"), ",.0f"),
                "size (kB)": number(contender.fact("size_bytes") / 1000, ",.1f"),
                "training (s)": number(contender.fact("train_s"), ",.1f"),
                "passes": number(contender.fact("passes"), ".1f"),
                "folds still improving": _share_of_folds(contender, "folds_still_improving"),
                "latency (ms)": number(contender.fact("latency_ms"), ".2f"),
                "past signal (s)": number(window_s + history_s if window_s else None, "g"),
                "future signal (s)": number(contender.fact("lookahead_s"), "g"),
                "signal after a sample (s)": number(contender.fact("reads_ahead_s"), "g"),
                "device": contender.remark("gpu") or contender.remark("device"),
                "precision": contender.remark("precision"),
            }

        method = Note(
            "Parameters are a network's weights, a forest's nodes or the numbers that a model "
            "stores. Passes are sweeps over the training rows. Latency is for one window on one thread, features "
            "included. Past and future signal count from the end of the window.",
            "Latency is for one window on one thread.",
        )
        caption = "Each model's size, training time and latency, and the signal that it reads, as medians over folds."
        return self._table("cost", "Cost", caption, self._rows(cells, with_baselines=False), method)

    def tuning(self) -> Table:
        """What each tuned cell chose in each fold."""
        rows: list[Row] = []
        for _, settings in choices(self.results).groupby([*CELL_COLUMNS, "fold"], sort=False):
            chosen, values = settings[settings["chosen"]].iloc[0], settings["validation_value"]
            rows.append(
                {
                    "dataset": chosen["dataset"],
                    "model": chosen["model"],
                    "window": window_name(chosen["window_s"]),
                    "scheme": chosen["scheme"],
                    "augmentation": "" if chosen["augmentation"] == "none" else chosen["augmentation"],
                    "seed": number(chosen["seed"], ".0f") if self.results.cells["seed"].nunique() > 1 else "",
                    "fold": chosen["fold"],
                    "validation subjects": chosen["validation_subjects"],
                    "chosen": chosen["setting"],
                    "by": metric_name(chosen["metric"]) or "order, for want of validation rows",
                    "its value": number(chosen["validation_value"]),
                    "lowest": number(values.min()),
                    "highest": number(values.max()),
                }
            )
        about = "Values are means over validation subjects; lowest and highest are over all settings."
        return Table("tuning", "The setting chosen in each fold", rows, [TUNING, about])

    def _rows(
        self,
        cells: Callable[[Contest, Contender], Row | None],
        among: list[Contest] | None = None,
        with_baselines: bool = True,
        order: list[str] | None = None,
    ) -> list[Row]:
        """A row for each contender, the best first: its setting, what `cells` gives for it, and its status.

        A contender for which `cells` gives None has no row. A baseline that several contests share has one. The
        contests and the metrics that give the `order` are by default the study's.
        """
        rows: list[Row] = []
        for contest in self.contests if among is None else among:
            for each in [
                *contest.ranked(contest.metrics(order or self.metrics)[0]),
                *contest.baselines * with_baselines,
            ]:
                if (own := cells(contest, each)) is None:
                    continue
                row: Row = {"dataset": each.setting["dataset"], **self._setting(each.setting)}
                name = each.setting["model"] + f" {PROVISIONAL_MARK}" * each.is_provisional
                row["model"] = _sized(name, name, each)
                row |= self._origin(each) | own | self._seeds(each)
                row |= {"status": each.status, "budget": each.setting["budget"], "data": contest.data}
                if each.name not in BASELINES or row not in rows:
                    rows.append(row)
        return rows

    def _setting(self, setting: dict[str, Any]) -> Row:
        """Those columns of a setting that it has, apart from dataset and budget."""
        row = {"scheme": setting.get("scheme", ""), "window": window_name(setting["window_s"])}
        row |= {column: setting[column] for column in ("augmentation", "model") if column in setting}
        return row | ({} if self._is_augmented or "augmentation" not in row else {"augmentation": ""})

    def _table(self, name: str, title: str, caption: str, rows: list[Row], *notes: str) -> Table:
        """A table with these notes before the study's."""
        one_budget = ("budget",) if self.results.cells["budget"].nunique() == 1 else ()
        as_marked = ("status",) * all(row.get("status", "") in ("", "provisional") for row in rows)
        csv_only = ("size", *one_budget, "data")
        return Table(name, title, rows, self.notes(*notes), csv_only, caption=caption, marked=as_marked)

    def _origin(self, *contenders: Contender) -> Row:
        """Where the scores of a row come from, under which protocol, and whether the model is as published."""
        models = [each for each in contenders if each.name not in BASELINES]
        sources = dict.fromkeys(each.source for each in models if self._has_other_sources)
        protocols = dict.fromkeys(", ".join(each.protocol) for each in models if self._mixes_protocols)
        size = "smaller variant" * any(each.remark("smaller") for each in models)
        return {"size": size, "source": " + ".join(sources), "balance, threshold": " + ".join(protocols)}

    def _seeds(self, *contenders: Contender) -> Row:
        """The number of seeds that all of these have."""
        fewest = min(len(each.seeds) for each in contenders)
        return {"seeds": number(fewest, ".0f") if self._mixes_seeds and fewest else ""}

    def _opening(self, ranking: Ranking, name: str) -> Row:
        contenders = ranking.contenders(name)
        is_provisional = any(each.is_provisional for each in contenders)
        average = _average(ranking, name, ranking.metric, "mean", ranking.is_bold(name))
        setting, compared = contenders[0].setting, self.results.presentation.compare
        own = setting[compared]
        return {
            "track": ranking.track,
            **self._setting(ranking.contests[0].setting | {"window_s": setting["window_s"]}),
            **({"window": "sequence"} if contenders[0].has_steps else {}),
            "rank": number(ranking.places.get(name), ".0f"),
            compared: _sized(own, own + f" {PROVISIONAL_MARK}" * is_provisional, *contenders),
            **self._origin(*contenders),
            f"average {metric_name(ranking.metric)}": average,
        }

    def _closing(self, ranking: Ranking, name: str) -> Row:
        contenders = ranking.contenders(name)
        status = _status(contenders, is_ranked=name in ranking.places)
        return self._seeds(*contenders) | {"status": status, "budget": ranking.contests[0].setting["budget"]}


def _score(contender: Contender, metric: str, summary: str = "pooled", bold: bool = False) -> Entry:
    """The metric `pooled` or as the `mean` over subjects, with its spread over seeds."""
    spread = math.nan if contender.name in BASELINES else contender.seed_spread(metric, summary)
    return number(contender.value(metric, summary), record_of(metric).style, bold, spread)


def _pooled_and_mean(contest: Contest, contender: Contender, metrics: list[str]) -> Row:
    row: Row = {}
    for metric in metrics:
        row[f"{metric_name(metric)} pooled"] = _score(contender, metric)
        row[f"{metric_name(metric)} mean"] = _score(contender, metric, "mean", contest.is_bold(contender, metric))
    return row


def _marked_score(contender: Contender, metric: str, summary: str = "pooled", bold: bool = False) -> Entry:
    """A score with what casts doubt on it, for tables in which a row has several contenders."""
    entry = _score(contender, metric, summary, bold)
    marks = [PROVISIONAL_MARK * contender.is_provisional, f"({NEVER_BEGAN})" * contender.never_began, contender.hole]
    text = " ".join(filter(None, [entry.text, *marks]))
    return Entry(entry.value if entry.text else contender.hole, text, bold, entry.spread)


def _seen(contender: Contender, fact: str) -> Entry:
    """The share of test samples or subjects that training has too. For scores from a file it is a lower bound."""
    share = number(contender.fact(fact), ".0%")
    return share if contender.is_audited else Entry(share.value, f"at least {share.text}" if share.text else "unknown")


def _share_of_folds(contender: Contender, column: str) -> str:
    return f"{count} of {contender.folds()}" if (count := contender.folds(column)) else ""


def _average(ranking: Ranking, name: str, metric: str, summary: str, bold: bool = False) -> Entry:
    value, spread = ranking.average(name, metric, summary), ranking.seed_spread(name, metric, summary)
    return number(value, record_of(metric).style, bold, spread)


def _pooled_averages(ranking: Ranking, name: str, metrics: Iterable[str]) -> Row:
    """The averages over datasets of these metrics, apart from the one that ranks."""
    row: Row = {}
    for metric in (each for each in metrics if each != ranking.metric):
        pooled = "pooled " * (record_of(metric).level != "subjects")
        row[f"average {pooled}{metric_name(metric)}"] = _average(ranking, name, metric, "pooled")
    return row


def _sized(name: str, text: str, *contenders: Contender) -> Entry | str:
    """A row's name, shown as `text` and marked if the model is smaller than published. CSV files have `size`."""
    text += f" {SMALLER_MARK}" * any(each.remark("smaller") for each in contenders)
    return name if text == name else Entry(name, text)


def _status(contenders: list[Contender], is_ranked: bool) -> str:
    if any(each.never_began for each in contenders):
        return f"not ranked: {NEVER_BEGAN}"
    if not is_ranked:
        return "not ranked: lacks a score"
    return "provisional" if any(each.is_provisional for each in contenders) else ""
