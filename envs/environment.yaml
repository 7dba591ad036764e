# conda env create --file envs/environment.yaml && conda activate needlesift && pip install --no-deps .
# NaMaster is optional, and left out: it must be 3.0 or later, and conda-forge had 2.7 in March 2026.
name: needlesift
channels:
  - conda-forge
  - bioconda
dependencies:
  - python >=3.11,<3.14
  - astropy >=6.1
  - camb >=1.5.5
  - ducc0 >=0.41
  - healpy >=1.18.1
  - matplotlib-base >=3.9
  - numpy >=2
  - pydantic >=2.11
  - pyyaml >=6
  - rich >=13.9
  - sacc >=1.0
  - scipy >=1.13
  - snakemake-minimal >=9.27
  - snakemake-executor-plugin-cluster-generic
  - snakemake-executor-plugin-slurm
  - threadpoolctl >=3.5
  - pip
  - pip:
      - pysm3>=3.4.6
