from pathlib import Path

from needlesift.checks.null_test import NullTest
from needlesift.config.run import Scoreboard
from needlesift.findings import Finding
from needlesift.formats import files
from needlesift.formats.records import records_from_array
from needlesift.simulation.hand_off import is_for_sacc, write_sacc
from needlesift.simulation.map_scores import is_for_map_scores, score_maps
from needlesift.simulation.scoreboard import score_methods
from needlesift.simulation.statistics import (
    join_batches,
    less_remainder_noise,
    null_test_arrays,
    summarise,
    summarise_findings,
)
from needlesift.simulation.template_limit import with_resolved
from needlesift.simulation.tensor_ratio import model_column, summarise_fits
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    methods, fields = job.settings["scored"], job.settings["fields"]
    # Our methods share their batches' files, and each of the user's has its own.
    kinds = [paths for name, paths in job.input.items() if name != "foregrounds"]
    parts = [join_batches(map(files.read_arrays, paths)) for paths in kinds]
    raised = zip(*(part.pop("findings") for part in parts), strict=True)
    findings = summarise_findings(
        [[each for text in texts for each in records_from_array(Finding, text)] for texts in raised]
    )
    bandpowers = less_remainder_noise({key: x for part in parts for key, x in part.items()})
    edges, of_maps = bandpowers.pop("edges")[0].tolist(), score_maps(bandpowers, methods, fields)
    tests = [records_from_array(NullTest, each) for each in bandpowers.pop("null_tests")]
    write_sacc(Path(job.output.sacc), bandpowers, edges, job.settings["label"])
    bandpowers = {
        k: x for k, x in bandpowers.items() if not (is_for_sacc(k) or is_for_map_scores(k))
    }
    files.write_arrays(
        job.output.bandpowers, bandpowers | null_test_arrays(tests) | {"edges": edges}
    )
    rows = summarise(bandpowers, methods, fields, edges)
    files.write_csv(
        job.output.table, job.labelled(with_resolved(rows, job.lazy_arrays("foregrounds")))
    )

    rules = job.section(Scoreboard, "scoreboard")
    scored = methods if "B" in fields else []
    scores, posteriors = score_methods(bandpowers, scored, edges, job.settings["r"], rules)
    joint = [summarise_fits(bandpowers, job.settings["r"])] if "joint/r" in bandpowers else []
    first, last = {"experiment": job.wildcards.experiment}, job.settings["columns"]
    tables = {"scoreboard": scores, "tensor_ratio": joint, "findings": findings, "maps": of_maps}
    more = {"tensor_ratio": model_column(bandpowers)}
    files.write_json(
        job.output.scores,
        {
            name: job.labelled({**first, **row, **last, **more.get(name, {})} for row in rows)
            for name, rows in tables.items()
        },
    )
    files.write_arrays(job.output.posteriors, posteriors)
