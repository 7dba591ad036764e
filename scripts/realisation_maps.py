from needlesift.formats import files
from needlesift.simulation.realisation_files import write_realisation
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job:
    simulator, settings = job.simulator, job.settings
    with files.atomic(job.output[0]) as folder:
        index = int(job.wildcards["index"])
        write_realisation(simulator, index, settings["methods"], settings["label"], folder)
