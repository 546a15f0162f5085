rule download:
    """Fetch the raw files, or find them in the mirror."""
    output:
        layout.source("{key}"),
    params:
        version=wiring.version("download"),
    log:
        layout.log("download", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("download")


checkpoint clean:
    """A checkpoint, since the subjects found decide how many folds there are."""
    input:
        layout.source("{key}"),
    output:
        layout.manifest("{key}"),
    params:
        version=wiring.version("clean"),
    log:
        layout.log("clean", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("clean")


rule resample:
    """Bring the segments to the study's rate."""
    input:
        wiring.resample_inputs,
    output:
        layout.signal("{key}"),
    params:
        version=wiring.version("resample"),
    log:
        layout.log("resample", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("resample")
