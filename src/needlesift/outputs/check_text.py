"""What `needlesift check` says: how the files were read, and what the checks on them find."""

from collections.abc import Callable, Iterator

from ..analysis.review import input_findings
from ..analysis.sequence import read_maps
from ..checks.settings import check_foreground_maps, check_settings
from ..findings import count_warnings
from ..methods.ilc import constraints
from ..observations.plan import Plan
from ..presentation.input_tables import input_tables, output_sentence, sky_table


def inspection(plan: Plan, methods: list[str], progress: Callable[[str], None]) -> Iterator[str]:
    """Paragraphs, each as soon as it is known, so that a refusal follows what was read."""
    for title, table in input_tables(plan).items():
        yield f"{title}\n{table.as_text()}"
    yield output_sentence(plan) + "\n"
    pipeline, sky = read_maps(plan, progress=progress, for_spectra=True)
    setup = pipeline.setup
    table = sky_table(setup.coverage.cuts, setup.coverage.at(plan.nside).mean())
    yield f"The sky that is kept\n{table.as_text()}"
    findings = list(check_foreground_maps(setup)) if plan.settings.foreground_maps else []
    findings += [] if methods else check_settings(setup, None)
    for method in methods:
        constraints(setup.survey, plan.settings.cleaning, method)
        findings += check_settings(setup, method)
    findings = list(dict.fromkeys(findings + input_findings(pipeline, sky)))
    count = count_warnings(findings)
    verdict = f"{count or 'No'} warning{'s' * (count != 1)} on the input."
    yield "\n".join([*map(str, findings), f"{verdict} `clean` goes on to test its result."])
