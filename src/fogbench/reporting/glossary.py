"""What the names and terms in a report mean, for a reader who has not seen the config files or the manual."""

from fogbench.results.study_files import Results
from fogbench.schema.study import GROUPS, base_name

_TERMS = {
    "FoG": "Freezing of gait.",
    "window": "The stretch of signal about which a model decides, such as 2 s.",
    "region": "An unbroken stretch of signal with one label. A region of FoG is an episode.",
    "scheme": "How the data is split into training, validation and test folds.",
    "AUROC": "The area under the ROC curve. 0.5 is chance and 1 is perfect, whatever the threshold.",
    "F1": "The harmonic mean of precision and sensitivity, at the model's threshold.",
    "mean, pooled": "A mean is taken over the subjects' own scores. A pooled score takes all test windows together.",
    "budget": "A cap on training. paper trains as published, cpu suits two cores, and smoke barely trains.",
}


def glossary(results: Results) -> dict[str, list[tuple[str, str]]]:
    """By heading, pairs of a name and its meaning: the usual terms, then each described name that the results use."""
    sections = {"Terms": list(_TERMS.items())}
    for group in GROUPS:
        names = sorted(set(map(base_name, results.cells[group])))
        if described := [(name, text) for name in names if (text := results.descriptions.get(f"{group}/{name}"))]:
            sections[f"{group.capitalize()}s"] = described
    return sections
