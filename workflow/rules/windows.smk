rule window:
    """Cut, split and pad, and count the leakage of every fold."""
    input:
        wiring.window_inputs,
    output:
        layout.index("{key}"),
        layout.audit("{key}"),
        layout.regions("{key}"),
    params:
        version=wiring.version("window"),
    log:
        layout.log("window", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("window")


rule augment:
    """Add index rows for copies of training windows."""
    input:
        wiring.augment_inputs,
    output:
        layout.copies("{key}"),
    params:
        version=wiring.version("augment"),
    log:
        layout.log("augment", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("augment")
