# needlesift: every figure and table of Oppizzi et al. See docs/workflow.md.


include: "workflow/rules/common.smk"
include: "workflow/rules/sky.smk"
include: "workflow/rules/masks.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/templates.smk"
include: "workflow/rules/ilc.smk"
include: "workflow/rules/own_methods.smk"
include: "workflow/rules/spectra.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/observations.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        f"{ROOT}/report.html",
        f"{ROOT}/summary.txt",
        TARGETS["figures"],
        TARGETS["tables"],
        TARGETS["templates"],
        TARGETS["spectra"],
        ALWAYS,
    localrule: True


site.keep_declared_memory(workflow)
