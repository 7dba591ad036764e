from needlesift.config.run import Denoising
from needlesift.formats import files
from needlesift.studies.denoising import compare_denoisers
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    settings = job.section(Denoising, "denoising")
    rows, shown = compare_denoisers(job.lazy_arrays("intensity"), settings, job.settings["seed"])
    files.write_csv(job.output.table, job.labelled(rows))
    files.write_arrays(job.output.shown, shown)
