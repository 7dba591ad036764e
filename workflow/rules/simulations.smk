# Simulated observations. A realisation is drawn from its seed wherever it is needed.


rule simulate:
    """What an experiment's realisations share: the CMB's spectra and the foregrounds."""
    input:
        theory=THEORY,
        foregrounds=of_base("foregrounds.npz"),
    output:
        f"{WORK}/{{experiment}}/simulation.npz",
    log:
        f"{ROOT}/logs/simulate/{{experiment}}.log",
    benchmark:
        f"{ROOT}/logs/simulate/{{experiment}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.experiment(wildcards).threads
    resources:
        **declare(needs.experiment),
    params:
        **depends_on("simulate", experiment=share.experiment(*INSTRUMENT, "lensing_amplitude")),
    script:
        "../../scripts/simulate.py"


rule realisation_maps:
    """One realisation's channels, templates and cleaned maps as FITS, on request."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
    output:
        directory(f"{ROOT}/maps/{{experiment}}/{{index}}"),
    log:
        f"{ROOT}/logs/realisation_maps/{{experiment}}/{{index}}.log",
    benchmark:
        f"{ROOT}/logs/realisation_maps/{{experiment}}/{{index}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.experiment(wildcards).threads
    resources:
        **declare(needs.experiment),
    params:
        **depends_on(
            "realisation_maps",
            experiment=share.experiment(*REALISATION, "templates", "bin_edges", "cross_spectra"),
            cleaning=lambda wildcards: variant(wildcards).experiment.cleaning_from(
                plan.config.cleaning
            ),
            methods=share.methods(),
            engine=plan.engine,
            seed=share.seed,
            label=LABEL,
        ),
    script:
        "../../scripts/realisation_maps.py"
