"""Submit Snakemake's jobs to SLURM in arrays, and follow each to its end.

Snakemake's SLURM plugin gives the flags and turns resources into sbatch's options. Its submitting and polling are
replaced, because in version 2.8 they
- wait for ever on a job that ends PREEMPTED or "CANCELLED by <user>", or that SLURM has forgotten;
- give all tasks of an array the resources of the first one, and with sacct also the state of one;
- lose the jobs that are ready while `--jobs` holds back the rest of an array;
- retry a refused submission.
"""
