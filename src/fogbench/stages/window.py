"""Cut, split and pad, and count what each fold leaks."""

from fogbench import files
from fogbench.datasets.signals import load_signals
from fogbench.stages.job import Job
from fogbench.windows.cutting import cut_windows, on_timeline
from fogbench.windows.index import build_index
from fogbench.windows.padding import zeros_for


def run(job: Job) -> None:
    """Read the signals' labels, and write the index, audit and regions of the split that `job.key` names."""
    split = job.plan.splits[job.key]
    signals = load_signals(job.signal_paths(split.cut), channels=[])
    index, audit = build_index(signals, split)
    tested = load_signals(job.signal_paths(split.cut)[:1], channels=[])
    regions = cut_windows(tested, 0, 1, split.cut.recordings)
    # As if all the data were padded, which is what esfahani2021 tabulates.
    zeros = zeros_for(regions["length"].to_numpy(), split.cut.length, split.padding) if split.padding else 0
    files.write_parquet(job.layout.regions(job.key), on_timeline(tested, regions).assign(padding=zeros))
    files.write_json(job.layout.audit(job.key), audit)
    files.write_parquet(job.layout.index(job.key), index)
