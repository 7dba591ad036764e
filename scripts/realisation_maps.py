from needlesift.formats import files
from needlesift.simulation.realisation_files import write_realisation
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    index, methods, label = (
        int(job.wildcards["index"]),
        job.settings["methods"],
        job.settings["label"],
    )
    with files.atomic(job.output[0]) as folder:
        write_realisation(job.simulator(), job.arrays("foregrounds"), index, methods, label, folder)
