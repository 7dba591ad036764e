# The validated configuration, and the names that all rules share.

import re
import sys

from snakemake.utils import min_version

from needlesift import InputError
from needlesift.config.run import load_config, module_config
from needlesift.workflow.input_checks import check_inputs
from needlesift.workflow.job_settings import JobSettings
from needlesift.workflow.report_contents import caption, report_contents, report_inputs
from needlesift.workflow.resources import Need, Needs, declare
from needlesift.workflow.run_plan import RunPlan
from needlesift.workflow.targets import targets

min_version("9.27")

try:
    if workflow.modifier.is_main_snakefile():
        given = workflow.config_settings
        plan = RunPlan(load_config(given.configfiles, given.config))
    else:
        plan = RunPlan(module_config(config))
    if workflow.is_main_process:
        check_inputs(plan.config)
except InputError as error:
    print(f"needlesift: {error}", file=sys.stderr)
    sys.exit(2)

needs, share = Needs(plan), JobSettings(plan)
ROOT = plan.root
WORK = f"{ROOT}/work"
THEORY = f"{WORK}/sky/cmb_spectra.npz"
INTENSITY = f"{WORK}/sky/intensity.npz"
DRAWN = plan.stamp.removesuffix("stamp") + "figures"
PROVENANCE = f"{ROOT}/provenance.json"
ALWAYS = [plan.stamp, PROVENANCE]
TARGETS = targets(plan)
ENVIRONMENT = "../../envs/environment.yaml"


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def stage(name, **more):
    """The settings of one stage, for the experiment in the wildcards."""
    return lambda wildcards: share.stage(name, wildcards.experiment, **more)


def of_base(file):
    """A file that the steps of a noise sweep share with their experiment."""
    return lambda wildcards: f"{WORK}/{plan.variants[wildcards.experiment].base}/{file}"


def cleaned_batch(wildcards):
    of_maps = plan.variants[wildcards.experiment].experiment.observing == "maps"
    kinds = ["solutions", "observed"] if of_maps else ["solutions"]
    return [f"{WORK}/{wildcards.experiment}/{kind}/{wildcards.batch}.npz" for kind in kinds]


def sources_of_figures(wildcards):
    items = plan.figure_groups[wildcards.group]
    return {stem: [f"{ROOT}/{path}" for path in item.sources] for stem, item in items.items()}


wildcard_constraints:
    experiment=one_of(plan.variants),
    observation=one_of(plan.config.observations),
    figure=one_of(plan.figures),
    group=one_of(plan.figure_groups),
    table=one_of(plan.tables),
    method=r"[a-z_]+",
    batch=r"\d+-\d+",
    index=r"\d+",
