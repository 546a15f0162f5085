keep-going: true
rerun-incomplete: true
# Each job's `version` parameter stands for its code and raw data, so the rules' own text need not.
rerun-triggers: [mtime, params, input]
scheduler: greedy
max-jobs-per-timespan: 1000/1s
latency-wait: 1
