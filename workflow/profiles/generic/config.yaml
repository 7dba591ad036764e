# Any scheduler, through snakemake-executor-plugin-cluster-generic. The command below is for PBS Pro;
# replace it with --cluster-generic-submit-cmd. The run time is in minutes.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true
scheduler: greedy
