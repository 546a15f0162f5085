keep-going: true
rerun-incomplete: true
# Each job's stamp stands for its code and raw data, so Snakemake's own records need not.
rerun-triggers: [mtime]
scheduler: greedy
latency-wait: 1
