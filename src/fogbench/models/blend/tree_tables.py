"""Score many rows with a small LightGBM model at once, from its text and without importing LightGBM.

A split that sends a row to the right rules out the leaves on its left, and the row ends in the leftmost leaf that no
split rules out. So all splits can be tested side by side, in any order.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

# LightGBM's codes for a split on a number where training saw no missing values.
_PLAIN_SPLITS = {"0", "2"}
_MOST_LEAVES = 64
_ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class TreeTables:
    """The splits of all trees as (split, tree), and their leaves' values from left to right as (tree, leaf)."""

    feature: np.ndarray
    threshold: np.ndarray
    # A bit for each leaf on the split's left. It is 0 where a tree has fewer splits than others.
    left_leaves: np.ndarray
    leaf_value: np.ndarray

    @classmethod
    def of(cls, model: str) -> Self | None:
        """From `Booster.model_to_string`. None unless the model is a sum of small trees with plain splits."""
        head, *blocks = model.partition("end of trees")[0].split("\nTree=")
        trees = [dict(line.split("=", 1) for line in block.splitlines() if "=" in line) for block in blocks]
        is_one_sum = "num_tree_per_iteration=1" in head.splitlines() and "average_output" not in head
        if not (trees and is_one_sum and all(map(_is_plain, trees))):
            return None
        leaves = max(int(tree["num_leaves"]) for tree in trees)
        shape = (leaves - 1, len(trees))
        bits = np.min_scalar_type(2**leaves - 1)
        tables = cls(np.zeros(shape, int), np.zeros(shape), np.zeros(shape, bits), np.zeros((len(trees), leaves)))
        for number, tree in enumerate(trees):
            tables._enter(number, tree)
        return tables

    def _enter(self, number: int, tree: dict[str, str]) -> None:
        feature, threshold, left, right, value = (
            tree[key].split() for key in ("split_feature", "threshold", "left_child", "right_child", "leaf_value")
        )

        def visit(node: int, first_leaf: int) -> int:
            """Number the leaves below `node` from `first_leaf`, and return the next free number."""
            if node < 0:  # LightGBM's way to name a leaf.
                self.leaf_value[number, first_leaf] = float(value[~node])
                return first_leaf + 1
            first_on_right = visit(int(left[node]), first_leaf)
            self.feature[node, number], self.threshold[node, number] = int(feature[node]), float(threshold[node])
            self.left_leaves[node, number] = 2**first_on_right - 2**first_leaf
            return visit(int(right[node]), first_on_right)

        visit(0 if feature else ~0, 0)

    def raw_scores(self, features: np.ndarray) -> np.ndarray:
        """What `Booster.predict` gives with `raw_score` for `features` (row, feature), which are floats."""
        # Rounded down, a threshold splits the features' own type of number exactly as it did.
        threshold = self.threshold.astype(features.dtype)
        threshold = np.where(threshold > self.threshold, np.nextafter(threshold, -np.inf), threshold)
        trees, leaves = self.leaf_value.shape
        scores = np.empty(len(features))
        for first in range(0, len(features), _ROWS_AT_ONCE):
            by_feature = features[first : first + _ROWS_AT_ONCE].T.copy()
            by_feature[np.isnan(by_feature)] = 0
            ruled_out = np.zeros((trees, by_feature.shape[1]), self.left_leaves.dtype)
            for feature, most, left_leaves in zip(self.feature, threshold, self.left_leaves, strict=True):
                ruled_out |= (by_feature[feature] > most[:, None]) * left_leaves[:, None]
            ones_below_first_zero = ruled_out & ~(ruled_out + 1)
            leaf = np.bitwise_count(ones_below_first_zero) + leaves * np.arange(trees)[:, None]
            scores[first : first + _ROWS_AT_ONCE] = self.leaf_value.take(leaf).sum(axis=0)
        return scores


def _is_plain(tree: dict[str, str]) -> bool:
    has_plain_splits = set(tree["decision_type"].split()) <= _PLAIN_SPLITS
    return has_plain_splits and tree.get("is_linear", "0") == "0" and int(tree["num_leaves"]) <= _MOST_LEAVES
