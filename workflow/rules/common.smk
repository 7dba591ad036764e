# The validated configuration, and the names that all rules share.

import re
import sys

from snakemake.utils import min_version

from needlesift import InputError
from needlesift.config.experiment import FAULTS
from needlesift.config.methods import STAGES, stages_of
from needlesift.config.run import load_config, module_config
from needlesift.workflow import fingerprints, former_rules, site
from needlesift.workflow.input_checks import check_inputs, input_warnings
from needlesift.workflow.job_settings import JobSettings, depends_on
from needlesift.workflow.own_inputs import OwnInputs
from needlesift.workflow.report_contents import caption, report_contents, report_inputs
from needlesift.workflow.resources import Need, Needs, declare
from needlesift.workflow.run_plan import RunPlan
from needlesift.workflow.targets import targets

min_version("9.27")

try:
    if workflow.modifier.is_main_snakefile():
        given = workflow.config_settings
        # Those that a user's Snakefile names come before those of the command line.
        stated = [path for path in workflow.configfiles if path not in given.configfiles]
        plan = RunPlan(load_config([*stated, *given.configfiles], given.config))
    else:
        plan = RunPlan(module_config(config))
    if workflow.is_main_process:
        check_inputs(plan.config)
except InputError as error:
    print(f"needlesift: {error}", file=sys.stderr)
    sys.exit(2)

for line in [*former_rules.carry_over(workflow), *input_warnings(plan.config)]:
    if workflow.is_main_process:
        logger.warning(line)

# On a cluster, a batch's steps go in one submission. There each takes the one `batch_step`, so they run
# in turn, and the submission asks for the cores and memory of one step alone.
workflow.register_resource("batch_step", 1)


resource_scopes:
    batch_step="local",


needs, share, own_inputs = Needs(plan), JobSettings(plan), OwnInputs(plan, workflow)
ROOT = plan.root
WORK = f"{ROOT}/work"
THEORY = f"{WORK}/sky/cmb_spectra.npz"
INTENSITY = f"{WORK}/sky/intensity.npz"
DRAWN = plan.stamp.removesuffix("stamp") + "figures"
PROVENANCE = f"{ROOT}/provenance.json"
ALWAYS = [plan.stamp, PROVENANCE]
TARGETS = targets(plan)
ENVIRONMENT = "../../envs/environment.yaml"
LABEL = plan.config.sky.label
# By table, the experiments that have rows in it.
SCORED_IN = {"scoreboard": plan.scored, "tensor_ratio": plan.fitted, "findings": plan.checked}
SCORED_IN["maps"] = list(plan.variants)

# The keys of an experiment that describe its channels, and those that shape a realisation.
INSTRUMENT = ("observing", "nside", "lmax", "channels", "fwhm_arcmin", "target_ghz")
SCAN = ("noise_factor", "fields", "depth_at", "splits", "apodisation_deg")
REALISATION = (*INSTRUMENT, *SCAN, *FAULTS, "rotation_deg")
# The keys of `cleaning` that shape the needlets, and those of the calibration.
NEEDLETS = ("needlet_b", "needlet_shape", "needlet_peaks", "mexican_order", "merge_below_ell")
CALIBRATION = ("robust", "gain_uncertainty", "angle_uncertainty_deg", "fit_leakage")


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def of_base(file):
    """A file that the steps of a noise sweep share with their experiment."""
    return lambda wildcards: f"{WORK}/{plan.variants[wildcards.experiment].base}/{file}"


def of_batch(rule):
    """What a rule writes for one batch of realisations."""
    return f"{WORK}/{{experiment}}/{rule}/{{batch}}.npz"


def on_a_cluster(wildcards):
    return int(workflow.non_local_exec)


def variant(wildcards):
    return plan.variants[wildcards.experiment]


def thresholds_if_needed(wildcards):
    path = of_batch("threshold_templates").format(**wildcards)
    return path if wildcards.experiment in plan.thresholded else []


def solutions_by_stage(wildcards):
    stages = stages_of(variant(wildcards).methods)
    return {stage: of_batch(stage).format(**wildcards) for stage in stages}


def batches_by_method(wildcards):
    """The bandpowers of our methods, and those of each of the user's."""
    theirs = {
        f"own{i}": f"own_method/{name}" for i, name in enumerate(variant(wildcards).own_methods)
    }
    rules = {"ours": "master_spectra"} | theirs
    return {key: plan.batch_files(rule, wildcards.experiment) for key, rule in rules.items()}


def drawing_modules(wildcards):
    items = plan.figure_groups[wildcards.group].values()
    return [f"presentation.{item.draw.partition(':')[0]}" for item in items]


def sources_of_figures(wildcards):
    items = plan.figure_groups[wildcards.group]
    return {stem: [f"{ROOT}/{path}" for path in item.sources] for stem, item in items.items()}


wildcard_constraints:
    experiment=one_of(plan.variants),
    observation=one_of(plan.config.observations),
    figure=one_of(plan.figures),
    group=one_of(plan.figure_groups),
    table=one_of(plan.tables),
    own=one_of(plan.config.own_methods),
    method=r"[a-z_]+",
    batch=r"\d+-\d+",
    index=r"\d+",
