# One machine, all its cores. This is the default of ./run and needlesift run.
cores: all
rerun-incomplete: true
scheduler: greedy
