from needlesift import provenance
from needlesift.config.run import Config
from needlesift.formats import files
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    config = job.section(Config, "config")
    record = provenance.record(
        job.settings["engine"],
        config=job.settings["config"],
        seeds={"realisations": config.seed, "galaxy": config.sky.seed},
        sky={"source": config.sky.source, "label": config.sky.label},
        code_fingerprint=job.settings["library"],
    )
    files.write_json(job.output[0], record)
