from needlesift.formats import files
from needlesift.presentation.run_tables import LAYOUTS, Names
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    table = LAYOUTS[job.wildcards.table](files.read_csv(job.input[0]), Names())
    files.write_text(job.output[0], table.as_latex(job.settings["text"], job.wildcards.table))
