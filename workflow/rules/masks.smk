# Footprints, Galactic cuts and their mode coupling.


rule make_masks:
    """An experiment's masks, windows and coupling matrix."""
    input:
        foregrounds=f"{WORK}/{{experiment}}/foregrounds.npz",
    output:
        f"{WORK}/{{experiment}}/masks.npz",
    log:
        f"{ROOT}/logs/make_masks/{{experiment}}.log",
    benchmark:
        f"{ROOT}/logs/make_masks/{{experiment}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.experiment(wildcards).threads
    resources:
        **declare(needs.experiment),
    params:
        settings=stage("masks", engine=plan.engine),
    script:
        "../../scripts/make_masks.py"
