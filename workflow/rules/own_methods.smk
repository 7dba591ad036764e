# Users' own methods. Each has jobs of its own, outside a batch's group, so that its edits and its faults
# touch no other.


onstart:
    # As with --keep-going: a fault in a user's method must not keep the others from their results.
    if plan.config.own_methods:
        workflow.scheduler.keepgoing = True


rule own_method:
    """A user's function on a batch, or another program's maps of it, with their bandpowers."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
        calibration=of_batch("calibrate"),
        maps=own_inputs.files,
    output:
        of_batch("own_method/{own}"),
    log:
        f"{ROOT}/logs/own_method/{{experiment}}/{{own}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/own_method/{{experiment}}/{{own}}/{{batch}}.tsv"
    priority: 3
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.own_method(wildcards).threads
    resources:
        **declare(needs.own_method),
    params:
        **depends_on(
            "own_method",
            modules=["api"],
            experiment=share.experiment(*REALISATION, "bin_edges", "cross_spectra"),
            cleaning=share.cleaning(*NEEDLETS, *CALIBRATION, "correct_fit_bias"),
            method=own_inputs.settings,
            source=own_inputs.of_batch,
            engine=plan.engine,
            fit_r=share.fit_r,
            seed=share.seed,
        ),
    script:
        "../../scripts/own_method.py"
