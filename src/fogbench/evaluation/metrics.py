"""Window metrics. An undefined value is NaN, never 0."""

import numpy as np

from fogbench.evaluation.thresholds import ranked_counts

WINDOW_METRICS = (
    *("auroc", "auprc", "eer", "sensitivity", "specificity", "precision", "f1", "gmean"),
    *("accuracy", "balanced_accuracy", "f1_macro", "f1_weighted", "precision_macro"),
)


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or NaN if the denominator is 0."""
    return float(numerator / denominator) if denominator else np.nan


def confusion_matrix(labels: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Counts of windows as (labelled class, predicted class), from class numbers below `classes`."""
    return np.bincount(labels.astype(int) * classes + predicted, minlength=classes**2).reshape(classes, classes)


def window_metrics(labels: np.ndarray, predicted: np.ndarray, scores: np.ndarray, classes: int) -> dict[str, float]:
    """The WINDOW_METRICS by name, from each window's labelled class, predicted class and score for class 1.

    `classes` is the number of classes. With more than two, the metrics of a positive class (AUROC, F1, sensitivity and
    the like) are NaN.
    """
    values = dict.fromkeys(WINDOW_METRICS, np.nan)
    confusion = confusion_matrix(labels, predicted, classes)
    hits, actual, called = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    occurs, several = actual + called > 0, np.count_nonzero(actual) > 1
    f1 = 2 * hits / np.maximum(actual + called, 1)
    values["accuracy"] = ratio(hits.sum(), len(labels))
    values["f1_weighted"] = ratio(f1 @ actual, len(labels))
    if several:
        recalls = hits[actual > 0] / actual[actual > 0]
        values["f1_macro"] = f1[occurs].mean()
        values["precision_macro"] = (hits / np.maximum(called, 1))[occurs].mean()
        values["balanced_accuracy"] = recalls.mean()
        values["gmean"] = recalls.prod() ** (1 / len(recalls))
    if classes == 2:
        values["sensitivity"] = ratio(hits[1], actual[1])
        values["specificity"] = ratio(hits[0], actual[0])
        values["precision"] = ratio(hits[1], called[1])
        values["f1"] = f1[1] if actual[1] else np.nan
        if several:
            true, false = ranked_counts(labels, scores)
            recall, alarm_rate = true / true[-1], false / false[-1]
            values["auroc"] = np.trapezoid(recall, alarm_rate)
            values["auprc"] = np.diff(recall) @ (true[1:] / (true + false)[1:])
            values["eer"] = np.interp(1, recall + alarm_rate, alarm_rate)
    return {metric: float(value) for metric, value in values.items()}
