from needlesift.config.sky import Sky
from needlesift.formats import files
from needlesift.simulation.download import fetch_presets
from needlesift.simulation.foregrounds import skip_compilation
from needlesift.workflow import fingerprints
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    sky = job.section(Sky, "sky")
    skip_compilation(sky.presets)
    manifest = fetch_presets(sky, job.settings["nsides"], job.settings["bands_ghz"])
    # Snakemake overlooks a small file that is rewritten with the same content.
    manifest["fingerprint"] = fingerprints.of_files(manifest["files"].values())
    files.write_json(job.output[0], manifest)
