description: Our detector on unseen people against the baselines, and what each of its parts adds.
notes:
  - The recipe of fogbench was chosen on these datasets, so its figures are somewhat optimistic.
datasets: [daphnet, desouza, tdcsfog]
windows: [2]
budget: cpu
# On two cores, a job for each subject's fold would only add start-up time.
model:
  fogbench: {job_per_fold: false}
  fogbench_network: {job_per_fold: false}
parts:
  - models: [fogbench, lightgbm, freeze_index]
    schemes: [loso]
  - models: [fogbench, fogbench_network, fogbench_context, fogbench_window, lightgbm, minirocket]
    schemes: [group_kfold]
