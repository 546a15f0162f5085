# Compute features once for all folds and models.
use rule stage as features with:
    input:
        wiring.features_inputs,
    output:
        wiring.outputs("features"),
    log:
        layout.log("features", "{key}"),
    resources:
        **wiring.features_resources(),


# Fit and predict one fold, or all the folds of a cheap model.
use rule stage as train with:
    input:
        wiring.train_inputs,
    output:
        wiring.outputs("train"),
    log:
        layout.log("train", "{key}.{part}"),
    threads: wiring.train_threads
    priority: wiring.train_priority
    resources:
        **wiring.train_resources(),


# Compute metrics from the predictions.
use rule stage as score with:
    input:
        wiring.score_inputs,
    output:
        wiring.outputs("score"),
    log:
        layout.log("score", "{key}"),
    retries: 0
    priority: 1
