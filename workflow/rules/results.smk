# Write scores.csv, predictions.parquet, the tables, the figures and the report.
use rule stage as tables with:
    input:
        wiring.tables_inputs,
    output:
        wiring.outputs("tables"),
    log:
        layout.log("tables", "{key}"),
    retries: 0


# Import the result files into MLflow; the only writer of the store.
use rule stage as track with:
    input:
        wiring.track_inputs,
    output:
        wiring.outputs("track"),
    log:
        layout.log("track", "{key}"),
    retries: 0
