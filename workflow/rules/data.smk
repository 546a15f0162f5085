# Fetch the raw files, or find them in the mirror.
use rule stage as download with:
    output:
        wiring.outputs("download"),
    log:
        layout.log("download", "{key}"),


# Read and clean the recordings. A checkpoint, since the subjects decide the folds; checkpoints cannot inherit.
checkpoint clean:
    input:
        wiring.clean_inputs,
    output:
        wiring.outputs("clean"),
    log:
        layout.log("clean", "{key}"),
    retries: 0
    conda:
        "../../environment.yml"
    shell:
        wiring.command("clean")


# Bring the segments to the study's rate.
use rule stage as resample with:
    input:
        wiring.resample_inputs,
    output:
        wiring.outputs("resample"),
    log:
        layout.log("resample", "{key}"),
    retries: 0
