"""How far the missing recording S04R01 and the threshold of 0.5 can move dimoudis2023's macro F1 on Daphnet.

Run `python -m benchmarks.dimoudis_bounds`. It reads the reference and trains nothing. All but the first column are
upper bounds: they take S04R01 to pass without a false alarm, or choose the threshold on the test windows.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from fogbench.results.study_files import Results

REFERENCE = Path(__file__).parents[1] / "results" / "reference" / "dimoudis2023"
# Of the test windows with S04R01, as iSPLInception's authors count them. All of S04R01's are without FoG.
PUBLISHED_FOG_SHARE = 0.0716


def best_macro_f1(caught: np.ndarray, alarms: np.ndarray, frozen: int, others: int) -> float:
    """The highest macro F1, in percent, over pairs of counts of FoG windows `caught` and of false `alarms`."""
    errors, passed = frozen - caught + alarms, others - alarms
    of_fog, of_others = (2 * right / (2 * right + errors) for right in (caught, passed))
    return float(np.max(50 * (of_fog + of_others)))


def bounds(details: dict) -> dict[str, float]:
    """From a cell's entry in details.json."""
    (passed, alarms), (missed, caught) = np.array(details["confusion"])
    frozen, others = missed + caught, passed + alarms
    others_with_s04 = round(frozen / PUBLISHED_FOG_SHARE) - frozen
    along_roc = np.array(details["curves"]["recall"]) * frozen, np.array(details["curves"]["alarms"]) * others
    return {
        "measured": best_macro_f1(caught, alarms, frozen, others),
        "with S04": best_macro_f1(caught, alarms, frozen, others_with_s04),
        "best threshold": best_macro_f1(*along_roc, frozen, others),
        "both": best_macro_f1(*along_roc, frozen, others_with_s04),
    }


if __name__ == "__main__":
    reference = Results.load(REFERENCE)
    cells = reference.cells.query("dataset == 'daphnet'")
    rows = {(cell.model, cell.augmentation): bounds(reference.details[cell.key]) for cell in cells.itertuples()}
    print(pd.DataFrame(rows).T.round(1).to_string())
