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
        **depends_on(
            "make_masks",
            experiment=share.experiment(
                *INSTRUMENT, "footprint", "mask", "hits", "depth_at", "apodisation_deg"
            ),
            engine=plan.engine,
        ),
    script:
        "../../scripts/make_masks.py"
