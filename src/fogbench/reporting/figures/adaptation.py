"""AUROC against minutes of labelled data."""

from pathlib import Path

import pandas as pd

from fogbench.reporting.figures.canvas import colour, footnote, panels, save, shared_legend

_METRICS = {"auroc_pooled": "AUROC, pooled within a fold", "auroc_mean": "AUROC, mean over subjects"}


def draw_adaptation(curve: pd.DataFrame, dataset: str, path: Path) -> None:
    """Draw the table that `fogbench.adaptation_curve` returns."""
    figure, all_axes = panels(len(_METRICS), height=2.6, width=7.5)
    used = curve.groupby("minutes")["minutes_used"].mean()
    for axes, (metric, label) in zip(all_axes, _METRICS.items(), strict=True):
        for number, (model, rows) in enumerate(curve.groupby("model", sort=False)):
            over_folds = rows.groupby("minutes")[metric].agg(["mean", "min", "max"])
            minutes = used[over_folds.index]
            axes.plot(minutes, over_folds["mean"], marker="o", markersize=3, color=colour(number), label=model)
            axes.fill_between(minutes, over_folds["min"], over_folds["max"], color=colour(number), alpha=0.12, lw=0)
        axes.set_xscale("symlog", linthresh=used[used > 0].min(), linscale=0.5)
        axes.set_xticks(used, [f"{each:.3g}" for each in used.round(1)])
        axes.minorticks_off()
        axes.set(xlabel="minutes of labelled data", ylabel=label)
    shared_legend(figure)
    footnote(figure, f"Unseen people of {dataset}. Lines are means over folds, and bands their range.")
    save(figure, path)
