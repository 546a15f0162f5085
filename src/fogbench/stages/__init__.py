"""A thin module for each Snakemake rule: files in, files out."""
