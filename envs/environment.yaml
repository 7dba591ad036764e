# What the jobs of `--sdm conda` run in. They take needlesift itself from the process that starts them.
# To work in it: conda env create --file envs/environment.yaml && conda activate needlesift && pip install --no-deps .
name: needlesift
channels:
  - conda-forge
dependencies:
  - python >=3.11,<3.14
  - astropy >=6.1
  - camb >=1.5.5
  - ducc0 >=0.41
  - getdist >=1.5
  - healpy >=1.18.1
  - matplotlib-base >=3.9
  - namaster >=3.0
  - numpy >=2
  - pydantic >=2.11
  - pysm3 >=3.4.6
  - pyyaml >=6
  - rich >=13.9
  - sacc >=2.1
  - scipy >=1.15
  - threadpoolctl >=3.5
  - pip
  - pip: # conda-forge has no Snakemake
      - snakemake>=9.27
      - snakemake-executor-plugin-cluster-generic
      - snakemake-executor-plugin-slurm
