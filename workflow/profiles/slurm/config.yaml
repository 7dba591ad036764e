# Slurm, through snakemake-executor-plugin-slurm. Name an account or a partition with
#   --default-resources slurm_account=A slurm_partition=P
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true
scheduler: greedy
