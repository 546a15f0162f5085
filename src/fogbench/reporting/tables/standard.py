"""The tables that every study gets."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from fogbench.evaluation.episodes import MERGE_GAP_S
from fogbench.reporting.comparison import Contender, Contest, metric_name, place
from fogbench.reporting.ranking import rankings
from fogbench.reporting.tables.notes import IMPROVING as IMPROVING
from fogbench.reporting.tables.notes import study_notes
from fogbench.reporting.tables.table import Entry, Table, number, p_value
from fogbench.reporting.tables.tuning import tuning_tables
from fogbench.results.added import PIPELINE
from fogbench.results.study_files import Results
from fogbench.schema.plan import window_name

Row = dict[str, Entry | str]
BOLD = (
    "Bold marks the best mean over subjects, and all that a paired permutation test with Holm's correction "
    "cannot tell from it at 5%."
)
BASELINE = "never_fog always predicts no freeze; constant_guess always predicts one class, the commonest of several."
_EPISODE_COLUMNS = {
    "episodes caught": ("episodes_caught", ".0%"),
    "false alarms an hour": ("false_alarms_per_hour", ".1f"),
    "delay (s)": ("detection_delay_s", ".2f"),
    "segment F1": ("segment_f1", ".3f"),
    "% frozen": ("percent_frozen", ".1f"),
    "% frozen, labelled": ("percent_frozen_labelled", ".1f"),
    "ICC of % frozen": ("icc_percent_frozen", ".2f"),
    "episodes": ("episode_count", ".0f"),
    "episodes, labelled": ("episode_count_labelled", ".0f"),
    "ICC of episodes": ("icc_episode_count", ".2f"),
}


def _marked(contender: Contender, value: float, bold: bool = False) -> Entry:
    """A score with what casts doubt on it, for tables that have no column for that."""
    entry = number(value)
    text = " ".join(filter(None, [entry.text, "†" * contender.still_improving, contender.hole]))
    return Entry(entry.value if entry.text else contender.hole, text, bold)


def _seen(contender: Contender, fact: str) -> Entry:
    """The share of test samples or subjects that training has too. For scores from a file it is a lower bound."""
    share = number(contender.fact(fact), ".0%")
    return share if contender.is_audited else Entry(share.value, f"at least {share.text}" if share.text else "unknown")


class StandardTables:
    """Builds a study's tables. Each method gives one, which has no rows if it does not apply to the study."""

    def __init__(self, results: Results, contests: list[Contest]) -> None:
        self.results, self.contests = results, contests
        self.metrics = results.presentation.metrics
        self._shared_notes = study_notes(results, contests)
        self._is_augmented = (results.cells["augmentation"] != "none").any()
        self._has_other_sources = (results.from_reference | (results.sources != PIPELINE)).any()

    def all(self) -> Iterator[Table]:
        """The tables that have rows, the main one first."""
        grids = dict.fromkeys(metric for contest in self.contests for metric in contest.metrics(self.metrics))
        tables = [self.ranking(), self.comparison(), *map(self.grid, grids), self.window_metrics(), self.statistics()]
        tables += [self.episodes(), self.leakage(), self.cost(), *tuning_tables(self.results)]
        return (table for table in tables if table.rows)

    def notes(self, *own: str) -> list[str]:
        """The given notes, followed by those that every table of the study has."""
        return [*own, *self._shared_notes]

    def _source(self, *contenders: Contender) -> str:
        """The text of the `source` column. It is empty if all rows are of the study's run, which hides it."""
        sources = [each.source for each in contenders if "source" in each.cells]
        return " + ".join(dict.fromkeys(sources)) if self._has_other_sources else ""

    def _rows(self, cells: Callable[[Contest, Contender], Row | None], with_baseline: bool = True) -> list[Row]:
        """A row for each contender, the best first: its setting, what `cells` gives for it, and its status.

        A contender for which `cells` gives None has no row.
        """
        rows = []
        for contest in self.contests:
            ranked = contest.ranked(contest.metrics(self.metrics)[0])
            baselines = [contest.baseline] if with_baseline and contest.baseline else []
            for contender in [*ranked, *baselines]:
                if (own := cells(contest, contender)) is not None:
                    setting = contender.setting
                    opening: Row = {
                        "dataset": setting["dataset"],
                        "scheme": setting["scheme"],
                        "window": window_name(setting["window_s"]),
                        "augmentation": setting["augmentation"] if self._is_augmented else "",
                        "model": setting["model"] + " †" * contender.still_improving,
                        "source": self._source(contender),
                    }
                    status = contender.hole or ("" if contender.competes else "not ranked")
                    closing: Row = {"status": status, "budget": setting["budget"], "data": contest.data}
                    rows.append(opening | own | closing)
        return rows

    def _table(self, name: str, title: str, rows: list[Row], *notes: str) -> Table:
        one_budget = ("budget",) if self.results.cells["budget"].nunique() == 1 else ()
        return Table(name, title, rows, self.notes(*notes), (*one_budget, "data"))

    def ranking(self) -> Table:
        """The contenders in the order of their average over datasets, with a column for each dataset."""
        rows: list[Row] = []
        for ranking in rankings(self.results, self.contests):
            first, metric = ranking.contests[0], ranking.metric
            averages = {name: ranking.average(name, metric) for name in ranking.names}
            for name, value in averages.items():
                average, rank = number(value), place(value, averages.values(), metric)
                row: Row = {
                    "scheme": first.setting["scheme"],
                    "window": window_name(first.setting["window_s"]),
                    "rank": number(rank if average.text else None, ".0f"),
                    self.results.presentation.compare: name,
                    "source": self._source(*ranking.contenders(name)),
                    f"average {metric_name(metric)}": average,
                }
                for contest, each in zip(ranking.contests, ranking.entries(name), strict=True):
                    row[contest.setting["dataset"]] = (
                        _marked(each, each.value(metric, "mean"), contest.among_best(each, metric)) if each else ""
                    )
                for other in first.metrics(self.metrics)[1:]:
                    row[f"average pooled {metric_name(other)}"] = number(ranking.average(name, other, "pooled"))
                rows.append(row | {"budget": first.setting["budget"]})
        method = (
            "A dataset's column is the mean over its subjects. Averages are over datasets, each counting once; "
            "neighbouring ranks are seldom a real difference."
        )
        ranked = {column for row in rows for column in row}
        left_out = [dataset for dataset in self.results.cells["dataset"].unique() if dataset not in ranked]
        if left_out and self.results.from_reference.any():
            method += f" The ranking leaves out {', '.join(left_out)}, which the comparison table shows."
        return self._table("ranking", "Ranking", rows, method, BOLD)

    def comparison(self) -> Table:
        """The study's metrics for each contender, pooled and as the mean over subjects."""

        def cells(contest: Contest, contender: Contender) -> Row:
            row: Row = {}
            for metric in contest.metrics(self.metrics):
                best = contest.among_best(contender, metric)
                style = ".1f" if metric == "false_alarms_per_hour" else ".3f"
                row[f"{metric_name(metric)} pooled"] = number(contender.value(metric), style)
                row[f"{metric_name(metric)} mean"] = number(contender.value(metric, "mean"), style, best)
            return row

        explanation = "Pooled is over all test windows; mean is over the subjects for whom the metric is defined."
        return self._table("comparison", "Comparison", self._rows(cells), explanation, BOLD, BASELINE)

    def grid(self, metric: str) -> Table:
        """The pooled `metric` with a row for each dataset and model, and a column for each scheme and window."""
        rows: dict[tuple[str, ...], Row] = {}
        windows = self.results.cells.groupby("scheme", sort=False)["window_s"].unique()
        blanks: Row = {f"{scheme} {window_name(each)}": "" for scheme, own in windows.items() for each in sorted(own)}
        for contest in self.contests:
            for contender in filter(None, [*contest.contenders, contest.baseline]):
                setting = contender.setting
                opening = {
                    "dataset": setting["dataset"],
                    "model": setting["model"],
                    "source": self._source(contender),
                    "augmentation": setting["augmentation"] if self._is_augmented else "",
                    "budget": setting["budget"],
                }
                row = rows.setdefault(tuple(opening.values()), {**opening, "data": contest.data, **blanks})
                column = f"{setting['scheme']} {window_name(setting['window_s'])}"
                row[column] = _marked(contender, contender.value(metric))
        datasets = list(self.results.cells["dataset"].unique())
        guesses = {contest.baseline.name for contest in self.contests if contest.baseline}
        ordered = sorted(rows.values(), key=lambda row: (datasets.index(row["dataset"]), row["model"] in guesses))
        return self._table(f"grid_{metric}", f"Pooled {metric_name(metric)} by window and scheme", ordered, BASELINE)

    def window_metrics(self) -> Table:
        """The usual window metrics for each contender, pooled."""
        shown = ["sensitivity", "specificity", "precision", "accuracy", "f1", "f1_macro", "f1_weighted"]
        shown += ["gmean", "auroc", "auprc", "eer"]
        rows = self._rows(lambda _, each: {metric_name(metric): number(each.value(metric)) for metric in shown})
        return self._table("window_metrics", "All window metrics, pooled", rows, BASELINE)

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
                "mean": number(standing.mean, bold=contest.among_best(contender, metric)),
                "95% low": number(standing.low),
                "95% high": number(standing.high),
                "subjects": number(standing.subjects, ".0f"),
                "behind best": number(standing.behind),
                "effect size": number(standing.effect, ".2f"),
                "p": p_value(standing.p),
                "p (Holm)": p_value(standing.p_holm),
                "SD over seeds": number(contender.seed_spread(metric)),
            }

        rows = [row for at in range(len(self.metrics)) for row in self._rows(partial(cells, metric_number=at))]
        method = (
            "Seeds are averaged within each subject. Intervals are percentile bootstraps over subjects. "
            "The effect size is Cohen's dz against the best. With n subjects p cannot fall below 2/2^n."
        )
        return self._table("statistics", "Statistics over subjects", rows, method, BOLD)

    def episodes(self) -> Table:
        """The episode metrics of the contenders whose test windows are continuous."""

        def cells(_: Contest, contender: Contender) -> Row | None:
            row = {name: number(contender.value(metric), style) for name, (metric, style) in _EPISODE_COLUMNS.items()}
            return dict(row) if row["episodes"].text else None

        method = (
            f"Detections at most {MERGE_GAP_S:g} s apart are one episode. Delay counts to the end of the window "
            "that fires. Segment F1 needs 50% overlap. ICC(2,1) is over subjects. Schemes whose test rows are "
            "not continuous have no row."
        )
        return self._table("episodes", "Episodes", self._rows(cells), method)

    def leakage(self) -> Table:
        """The shares of test samples and subjects that training has too, beside the scores."""

        def cells(contest: Contest, contender: Contender) -> Row:
            return {
                "test samples seen": _seen(contender, "samples_seen"),
                "test subjects seen": _seen(contender, "subjects_seen"),
                **{f"{metric_name(m)} pooled": number(contender.value(m)) for m in contest.metrics(self.metrics)},
            }

        method = "Seen means also in the fold's training or validation rows, counted from the index tables."
        return self._table("leakage", "What test shares with training", self._rows(cells), method, BASELINE)

    def cost(self) -> Table:
        """Each contender's size, training time, latency and the signal that it reads."""

        def cells(_: Contest, contender: Contender) -> Row:
            window_s, history_s = contender.setting["window_s"], contender.fact("history_s")
            return {
                "parameters": number(contender.fact("parameters"), ",.0f"),
                "size (kB)": number(contender.fact("size_bytes") / 1000, ",.1f"),
                "training (s)": number(contender.fact("train_s"), ",.1f"),
                "passes": number(contender.fact("passes"), ".1f"),
                "latency (ms)": number(contender.fact("latency_ms"), ".2f"),
                "past signal (s)": number(window_s + history_s if window_s else None, "g"),
                "future signal (s)": number(contender.fact("lookahead_s"), "g"),
                "device": contender.remark("gpu") or contender.remark("device"),
                "precision": contender.remark("precision"),
            }

        method = (
            "Medians over folds. Parameters are a network's weights, a forest's nodes or the numbers that a model "
            "stores. Passes are sweeps over the training rows. Latency is for one window on one thread, features "
            "included. Past and future signal count from the end of the window."
        )
        return self._table("cost", "Cost", self._rows(cells, with_baseline=False), method)
