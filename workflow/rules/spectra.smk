# Spectra of the cleaned maps, and their statistics.


rule master_spectra:
    """Bandpowers of the cleaned maps by MASTER, their foreground residuals, and the fit of r."""
    input:
        unpack(solutions_by_stage),
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
        calibration=of_batch("calibrate"),
    output:
        of_batch("master_spectra"),
    log:
        f"{ROOT}/logs/master_spectra/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/master_spectra/{{experiment}}/{{batch}}.tsv"
    priority: 2
    group:
        "batch"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch(*STAGES)(wildcards).threads
    resources:
        **declare(needs.batch(*STAGES)),
        batch_step=on_a_cluster,
    params:
        **depends_on(
            "master_spectra",
            experiment=share.experiment(*REALISATION, "bin_edges", "cross_spectra"),
            cleaning=share.cleaning(*NEEDLETS, *CALIBRATION, "correct_fit_bias"),
            methods=share.methods(),
            engine=plan.engine,
            fit_r=share.fit_r,
            seed=share.seed,
        ),
    script:
        "../../scripts/master_spectra.py"


rule collect:
    """Statistics over all realisations, and each method's score on its map, on BB and on r."""
    input:
        unpack(batches_by_method),
        foregrounds=of_base("foregrounds.npz"),
    output:
        table=f"{ROOT}/spectra/{{experiment}}.csv",
        bandpowers=f"{ROOT}/spectra/{{experiment}}.npz",
        sacc=directory(f"{ROOT}/sacc/{{experiment}}"),
        scores=f"{WORK}/{{experiment}}/scores.json",
        posteriors=f"{WORK}/{{experiment}}/posteriors.npz",
    log:
        f"{ROOT}/logs/collect/{{experiment}}.log",
    benchmark:
        f"{ROOT}/logs/collect/{{experiment}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.collect(wildcards).threads
    resources:
        **declare(needs.collect),
    params:
        **depends_on(
            "collect",
            scored=lambda wildcards: variant(wildcards).methods,
            own_methods=own_inputs.of_experiment,
            fields=lambda wildcards: variant(wildcards).experiment.fields,
            columns=lambda wildcards: share.sweep_columns(wildcards.experiment),
            realisations=lambda wildcards: variant(wildcards).experiment.realisations,
            r=plan.config.cosmology.r,
            scoreboard=plan.config.scoreboard,
            label=LABEL,
        ),
    script:
        "../../scripts/collect.py"
