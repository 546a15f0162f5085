"""For each released module that has moved or lost a name: the modules that hold its names now."""

MOVED: dict[str, list[str]] = {
    "fogbench.datasets.download": ["fogbench.datasets.transfer"],
    "fogbench.datasets.head": ["fogbench.reading.tables.header"],
    "fogbench.datasets.margins": ["fogbench.reading.tables.margins"],
    "fogbench.datasets.recording": ["fogbench.reading.recording"],
    "fogbench.datasets.runs": ["fogbench.runs"],
    "fogbench.datasets.sources": ["fogbench.datasets.archives"],
    "fogbench.datasets.table": ["fogbench.reading.tables.table"],
    "fogbench.datasets.table_parts": ["fogbench.reading.tables.streaming"],
    "fogbench.datasets.table_reader": ["fogbench.reading.tables.parsing"],
    "fogbench.datasets.text": ["fogbench.reading.tables.text"],
    "fogbench.datasets.timing": ["fogbench.reading.clock"],
    "fogbench.reporting.cell_files": ["fogbench.results.cell_files"],
    "fogbench.reporting.collect": ["fogbench.results.collect"],
    "fogbench.reporting.provenance": ["fogbench.results.provenance"],
    "fogbench.reporting.reference": ["fogbench.results.references", "fogbench.reporting.publishing"],
    "fogbench.reporting.results": ["fogbench.results.study_files", "fogbench.results.csv_files"],
    "fogbench.reporting.states": ["fogbench.results.states"],
    "fogbench.reporting.store": ["fogbench.tracking.store", "fogbench.tracking.following"],
    "fogbench.reporting.tracking": ["fogbench.tracking.importing"],
    "fogbench.reporting.verification": ["fogbench.results.verification"],
}
