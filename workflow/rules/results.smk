rule track:
    """Import the result files into MLflow; the only writer of the store."""
    input:
        wiring.all_scores,
    output:
        layout.tracked("{key}"),
    params:
        version=wiring.version("track"),
    log:
        layout.log("track", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("track")


rule tables:
    """Write scores.csv, predictions.parquet, the tables, the figures and the report."""
    input:
        wiring.all_scores,
    output:
        layout.tabled("{key}"),
    params:
        version=wiring.version("tables"),
    log:
        layout.log("tables", "{key}"),
    conda:
        "../../environment.yml"
    shell:
        wiring.command("tables")
