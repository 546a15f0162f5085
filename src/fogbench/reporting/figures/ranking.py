"""A ranking as dots with their intervals, a panel a dataset."""

from fogbench.reporting.comparison import metric_name
from fogbench.reporting.figures.canvas import DETECTED, LABELLED, QUIET, WIDTH, Picture, panels, shared_legend
from fogbench.reporting.ranking import Ranking


def ranking_picture(ranking: Ranking, name: str) -> Picture:
    """Each contender's mean over subjects with its 95% interval, in the ranking's order, a panel for each dataset."""
    names, count = ranking.names, len(ranking.contests)
    labels = [ranking.contenders(each)[0].label for each in names]
    figure, all_axes = panels(count, across=count, height=0.7 + 0.17 * len(names), width=min(WIDTH, 3.5 + 2 * count))
    for axes in all_axes[1:]:
        axes.sharex(all_axes[0])
    for column, (axes, contest) in enumerate(zip(all_axes, ranking.contests, strict=True)):
        standings = contest.standings(ranking.metric)
        for row, each in enumerate(ranking.entries(listed)[column] for listed in names):
            axes.axhline(row, color=QUIET, lw=0.5, zorder=0)
            if each and (standing := standings.get(each.name)):
                fill, label = ("white", "still improving") if each.still_improving else (DETECTED, "mean")
                axes.plot([standing.low, standing.high], [row, row], color=DETECTED, label="95% interval")
                axes.plot(standing.mean, row, "o", ms=4.5, color=DETECTED, markerfacecolor=fill, label=label)
                if contest.has_reference and not each.from_reference:
                    axes.axhspan(row - 0.5, row + 0.5, color=LABELLED, alpha=0.15, lw=0, zorder=0)
        if contest.baseline:
            guess = contest.baseline
            axes.axvline(guess.value(ranking.metric, "mean"), color="0.5", lw=0.8, ls="--", label=guess.name)
        axes.set_yticks(range(len(names)), labels if column == 0 else [""] * len(names))
        axes.set(title=contest.title, xlabel=metric_name(ranking.metric), ylim=(len(names) - 0.5, -0.5))
        axes.tick_params("y", length=0)
    shared_legend(figure)
    caption = f"Mean {metric_name(ranking.metric)} over subjects, in the order of its average over datasets."
    return Picture(name, caption, figure)
