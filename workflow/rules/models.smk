rule features:
    """Compute features once for all folds and models."""
    input:
        wiring.features_inputs,
    output:
        layout.features("{key}"),
    params:
        version=wiring.version("features"),
    log:
        layout.log("features", "{key}"),
    resources:
        **wiring.features_resources(),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("features")


rule train:
    """Fit and predict one fold, or all the folds of a cheap model."""
    input:
        wiring.train_inputs,
    output:
        layout.trained("{key}", "{part}"),
    params:
        version=wiring.version("train"),
    log:
        layout.log("train", "{key}.{part}"),
    threads: wiring.train_threads
    resources:
        **wiring.train_resources(),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("train", "{wildcards.part:q}")


rule score:
    """Compute metrics from the predictions."""
    input:
        lambda wildcards: wiring.score_inputs(wildcards, checkpoints.clean),
    output:
        layout.scores("{key}"),
        layout.predictions("{key}"),
    params:
        version=wiring.version("score"),
    log:
        layout.log("score", "{key}"),
    priority: 1
    conda:
        "../../environment.yml"
    shell:
        wiring.command("score")
