from needlesift.config.run import Sparsity
from needlesift.formats import files
from needlesift.studies.sparsity import measure_sparsity
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    rows, images = measure_sparsity(
        job.lazy_arrays("intensity"),
        job.arrays("theory"),
        job.section(Sparsity, "sparsity"),
        job.settings["seed"],
    )
    files.write_csv(job.output.table, job.labelled(rows))
    for name, scales in images.items():
        files.write_arrays(job.output[name], scales)
