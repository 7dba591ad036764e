from needlesift.config.run import CmbRecovery
from needlesift.formats import files
from needlesift.studies.cmb_recovery import recover_cmb
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    settings = job.section(CmbRecovery, "cmb_recovery")
    result = recover_cmb(
        job.lazy_arrays("intensity"), job.arrays("theory"), settings, job.settings["seed"]
    )
    files.write_arrays(job.output[0], result)
