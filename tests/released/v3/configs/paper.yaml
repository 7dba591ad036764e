# The paper's sky. PySM's templates are downloaded once, or read from PYSM_LOCAL_DATA.
name: paper
sky:
  source: pysm
  presets: [d1, s1, a1, f1]
sparsity:
  j_max: 11
