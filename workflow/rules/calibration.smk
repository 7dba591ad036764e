# The first step on a batch of realisations. The later ones have priority over it, so that a batch is
# finished, and its large files are gone, before another starts.


rule calibrate:
    """Each realisation's gains, polarisation angles and leakage, and the checks on its maps."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
    output:
        of_batch("calibrate"),
    log:
        f"{ROOT}/logs/calibrate/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/calibrate/{{experiment}}/{{batch}}.tsv"
    group:
        "batch"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch()(wildcards).threads
    resources:
        **declare(needs.batch()),
        batch_step=on_a_cluster,
    params:
        **depends_on(
            "calibrate",
            experiment=share.experiment(*REALISATION),
            cleaning=share.cleaning(*NEEDLETS, *CALIBRATION),
            seed=share.seed,
        ),
    script:
        "../../scripts/calibrate.py"
