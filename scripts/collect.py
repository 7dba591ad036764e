from pathlib import Path

from needlesift.checks.null_test import NullTest
from needlesift.config.run import Scoreboard
from needlesift.findings import Finding
from needlesift.formats import files
from needlesift.formats.records import records_from_array
from needlesift.simulation.hand_off import is_for_sacc, write_sacc
from needlesift.simulation.scoreboard import score_methods
from needlesift.simulation.statistics import (
    join_batches,
    null_test_arrays,
    summarise,
    summarise_findings,
)
from needlesift.simulation.tensor_ratio import model_column, summarise_fits
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    methods, fields = job.settings["methods"], job.settings["fields"]
    bandpowers = join_batches(map(files.read_arrays, job.input))
    edges = bandpowers.pop("edges")[0].tolist()
    findings = summarise_findings(
        [records_from_array(Finding, x) for x in bandpowers.pop("findings")]
    )
    tests = [records_from_array(NullTest, each) for each in bandpowers.pop("null_tests")]
    write_sacc(Path(job.output.sacc), bandpowers, edges, job.settings["label"])
    bandpowers = {key: values for key, values in bandpowers.items() if not is_for_sacc(key)}
    files.write_arrays(
        job.output.bandpowers, bandpowers | null_test_arrays(tests) | {"edges": edges}
    )
    files.write_csv(job.output.table, job.labelled(summarise(bandpowers, methods, fields, edges)))

    rules = job.section(Scoreboard, "scoreboard")
    scored = methods if "B" in fields else []
    scores, posteriors = score_methods(bandpowers, scored, edges, job.settings["r"], rules)
    joint = [summarise_fits(bandpowers, job.settings["r"])] if "joint/r" in bandpowers else []
    first, last = {"experiment": job.wildcards.experiment}, job.settings["columns"]
    tables = {"scoreboard": scores, "tensor_ratio": joint, "findings": findings}
    more = {"tensor_ratio": model_column(bandpowers)}
    files.write_json(
        job.output.scores,
        {
            name: job.labelled({**first, **row, **last, **more.get(name, {})} for row in rows)
            for name, rows in tables.items()
        },
    )
    files.write_arrays(job.output.posteriors, posteriors)
