"""The picture of turner2019's search for a minimal input."""

from collections.abc import Iterator

import numpy as np

from fogbench.layout import Layout, slug
from fogbench.reporting.figures.canvas import Picture, panels
from fogbench.results.study_files import Results
from fogbench.schema.plan import window_name


def minimal_inputs(results: Results, layout: Layout) -> Iterator[Picture]:
    """Yield a picture for each dataset, of the network that did best on validation rows.

    It is drawn from the cell's own files, so there is none where only the study's result files are at hand.
    """
    cells = results.cells[results.cells["state"] == "done"]
    if "validation_accuracy" in cells:
        cells = cells.sort_values("validation_accuracy", ascending=False, kind="stable")
    drawn = set()
    for cell in cells.itertuples():
        path = next(iter(sorted(layout.cell(cell.key).glob("folds/*/minimal_input.npz"))), None)
        if path is None or cell.dataset in drawn:
            continue
        drawn.add(cell.dataset)
        with np.load(path) as found:
            figure, all_axes = panels(2, across=1, height=2.2, width=8)
            for axes, name in zip(all_axes, ("whole", "least"), strict=True):
                frames = found[name]
                width = frames.shape[2]
                image = axes.imshow(np.hstack(frames), cmap="magma_r", vmin=0, vmax=found["whole"].max(), aspect="auto")
                axes.vlines(np.arange(1, len(frames)) * width - 0.5, -0.5, frames.shape[1] - 0.5, color="0.5", lw=0.6)
                axes.set_xticks(
                    (np.arange(len(frames)) + 0.5) * width - 0.5, [f"frame {n + 1}" for n in range(len(frames))]
                )
                axes.set(title=f"{np.count_nonzero(frames)} non-zero values", ylabel="insole row")
            figure.colorbar(image, ax=all_axes, label="load")
            held = f"both are {found['label']} with confidence {float(found['held']):.1%} or more"
        figure.suptitle(f"{cell.model} · {cell.dataset} · {window_name(cell.window_s)}: {held}")
        figure.supxlabel(f"{cell.data}. Budget: {cell.budget}.", size=6.5, color="0.35")
        caption = (
            "A test window, left and right foot in each frame, before and after zeroing all that the network can spare."
        )
        yield Picture(f"minimal_input_{slug(cell.dataset)}", caption, figure)
