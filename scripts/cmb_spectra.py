from needlesift import files
from needlesift.config.sky import Cosmology
from needlesift.sky.cmb import theory_spectra
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    spectra = theory_spectra(job.section(Cosmology, "cosmology"), job.settings["lmax"])
    files.write_arrays(job.output[0], spectra)
