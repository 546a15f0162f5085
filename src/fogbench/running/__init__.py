"""Hand a plan to Snakemake, on this machine or on a cluster."""
