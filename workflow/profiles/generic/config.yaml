# Any scheduler, through snakemake-executor-plugin-cluster-generic. `needlesift run` finds PBS, SGE or
# LSF and adds its submit, status and cancel commands. For another one, pass your own with
# --cluster-generic-submit-cmd and --cluster-generic-status-cmd. The run time is in minutes.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true
scheduler: greedy
