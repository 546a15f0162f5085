executor: slurm
jobs: 100
local-cores: 2
keep-going: true
rerun-incomplete: true
rerun-triggers: [mtime]
scheduler: greedy
# Snakemake owns retries, and asks for more memory and time on each.
retries: 2
slurm-no-requeue: true
slurm-init-seconds-before-status-checks: 10
# A shared filesystem may show a node's files late.
latency-wait: 120
