defaults: [daphnet, _self_]

description: SIMULATED cohort in Daphnet's raw format. For trying the pipeline; no evidence about people.
citation: ""
licence: MIT
downloads: []
expected: null
simulator:
  target: fogbench.datasets.simulation.write_cohort
  params: {subjects: 6, seconds: 150, seed: 0}
