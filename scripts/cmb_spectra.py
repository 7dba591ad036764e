from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import theory_spectra
from needlesift.formats import files
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    spectra = theory_spectra(job.section(Cosmology, "cosmology"), job.settings["lmax"])
    files.write_arrays(job.output[0], spectra)
