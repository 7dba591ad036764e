"""What the Snakefile and its scripts need. Only `launcher` imports Snakemake."""
