# The paper's sky. PySM's templates are downloaded once, or read from PYSM_LOCAL_DATA.
name: paper
sky:
  source: pysm
  presets: [d1, s1, a1, f1]
experiments:
  swipe:
    noise_sweep: [0.1, 0.3, 3] # for the abstract's claim on low signal-to-noise
sparsity:
  j_max: 11
