from pathlib import Path

from needlesift.formats import files
from needlesift.presentation.run_report import run_report
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    record, root = files.read_json(job.input.provenance), Path(job.output.report).parent
    report = run_report(job.settings["contents"], record, root)
    files.write_text(job.output.report, report.html)
    files.write_text(job.output.summary, report.summary)
    files.write_csv(job.output.claims, report.claims)
