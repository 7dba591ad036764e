# Template fitting: Sec. 3.1 of the paper, and its figures 5 to 7.


rule difference_templates:
    """Differences of channels, which hold no CMB, and the target that they will clean."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
        calibration=of_batch("calibrate"),
    output:
        temp(of_batch("difference_templates")),
    log:
        f"{ROOT}/logs/difference_templates/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/difference_templates/{{experiment}}/{{batch}}.tsv"
    priority: 1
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
            "difference_templates",
            experiment=share.experiment(*REALISATION, "templates"),
            cleaning=share.cleaning(*NEEDLETS),
            with_noise=share.with_noise,
            seed=share.seed,
        ),
    script:
        "../../scripts/difference_templates.py"


rule threshold_templates:
    """The threshold of each template and needlet scale at which χ² is least (Eq. 3.14)."""
    input:
        masks=of_base("masks.npz"),
        templates=of_batch("difference_templates"),
    output:
        of_batch("threshold_templates"),
    log:
        f"{ROOT}/logs/threshold_templates/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/threshold_templates/{{experiment}}/{{batch}}.tsv"
    priority: 2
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
            "threshold_templates",
            experiment=share.experiment(*REALISATION, "templates"),
            cleaning=share.cleaning(*NEEDLETS, "template_threshold"),
            seed=share.seed,
        ),
    script:
        "../../scripts/threshold_templates.py"


rule fit_templates:
    """The templates' amplitudes in the target (Eq. 3.13), and the weights that subtract them."""
    input:
        masks=of_base("masks.npz"),
        templates=of_batch("difference_templates"),
        thresholds=thresholds_if_needed,
    output:
        of_batch("fit_templates"),
    log:
        f"{ROOT}/logs/fit_templates/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/fit_templates/{{experiment}}/{{batch}}.tsv"
    priority: 2
    group:
        "batch"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch("fit_templates")(wildcards).threads
    resources:
        **declare(needs.batch("fit_templates")),
        batch_step=on_a_cluster,
    params:
        **depends_on(
            "fit_templates",
            experiment=share.experiment(*REALISATION, "templates"),
            cleaning=share.cleaning(*NEEDLETS, "debias_strength"),
            methods=share.methods("fit_templates"),
            seed=share.seed,
        ),
    script:
        "../../scripts/fit_templates.py"


rule template_maps:
    """The first realisation's templates as FITS, before and after thresholding."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
    output:
        maps=directory(f"{ROOT}/templates/{{experiment}}"),
        shown=f"{WORK}/{{experiment}}/thresholding.npz",
    log:
        f"{ROOT}/logs/template_maps/{{experiment}}.log",
    benchmark:
        f"{ROOT}/logs/template_maps/{{experiment}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.experiment(wildcards).threads
    resources:
        **declare(needs.experiment),
    params:
        **depends_on(
            "template_maps",
            experiment=share.experiment(*REALISATION, "templates"),
            cleaning=share.cleaning(*NEEDLETS, *CALIBRATION, "template_threshold"),
            seed=share.seed,
            label=LABEL,
        ),
    script:
        "../../scripts/template_maps.py"


rule thresholds_table:
    """Thresholds, kept shares and amplitudes at each scale, over the realisations."""
    input:
        [plan.batch_files("fit_templates", name) for name in plan.with_templates],
    output:
        f"{ROOT}/tables/thresholds.csv",
    log:
        f"{ROOT}/logs/thresholds_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on("thresholds_table", experiments=share.template_fits, label=LABEL),
    script:
        "../../scripts/thresholds_table.py"
