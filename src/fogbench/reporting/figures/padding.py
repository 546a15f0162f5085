"""The zeros that each way of padding adds to the regions of the data."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fogbench.reporting.figures.canvas import DETECTED, LABELLED, Picture, panels, shared_legend
from fogbench.reporting.figures.selection import Selection

# For each region, its length and the number of zeros added to it.
_Regions = tuple[tuple[int, int], ...]


def padding_pictures(chosen: Selection) -> Iterator[Picture]:
    """One picture, if anything was padded. Augmentations that pad alike share a panel; the fewest zeros come first."""
    of_augmentation = {
        each.setting["augmentation"]: chosen.detail(each, "padding") for _, each in chosen.having("padding")
    }
    names: dict[_Regions, list[str]] = defaultdict(list)
    for name, regions in sorted(of_augmentation.items()):
        names[tuple(map(tuple, regions))].append(name)
    if not names:
        return
    figure, all_axes = panels(len(names), across=3)
    by_zeros = sorted(names, key=lambda regions: sum(zeros for _, zeros in regions))
    for axes, regions in zip(all_axes, by_zeros, strict=True):
        length, zeros = np.array(regions).T
        axes.stairs(length + zeros, fill=True, color=LABELLED, label="padding")
        axes.stairs(length, fill=True, color=DETECTED, label="data")
        title = "\n".join([*names[regions], f"{zeros.sum():,} zeros"])
        axes.set(title=title, xlabel="regions, by length", ylabel="samples")
    shared_legend(figure)
    yield Picture("padding", "Every region of the data with the zeros that each method adds.", figure)
