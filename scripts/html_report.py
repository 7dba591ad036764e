from pathlib import Path

from needlesift.formats import files
from needlesift.presentation.report import html_report
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    record = files.read_json(job.input.provenance)
    root = Path(job.output[0]).parent
    files.write_text(job.output[0], html_report(job.settings["sections"], record, root))
