from needlesift.formats import files
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    rows = [row for path in job.input for row in files.read_json(path)[job.wildcards.scores]]
    files.write_csv(job.output[0], rows)
