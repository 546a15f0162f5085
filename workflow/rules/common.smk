rule stage:
    """What the other rules share: each runs the module of its own name in fogbench.stages."""
    params:
        job=wiring.job,
    log:
        layout.log("stage", "unused"),
    conda:
        "../../environment.yml"
    shell:
        wiring.JOB_COMMAND
