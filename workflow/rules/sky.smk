# The sky: CMB spectra, foreground templates, and foregrounds in each channel.


rule cmb_spectra:
    """CAMB's spectra."""
    input:
        plan.stamp,
    output:
        THEORY,
    log:
        f"{ROOT}/logs/cmb_spectra.log",
    benchmark:
        f"{ROOT}/logs/cmb_spectra.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need(mem_mb=1500)),
    params:
        **depends_on("cmb_spectra", cosmology=plan.config.cosmology, lmax=share.theory_lmax),
    script:
        "../../scripts/cmb_spectra.py"


rule galaxy_templates:
    """Templates of the built-in Galaxy."""
    input:
        plan.stamp,
    output:
        f"{WORK}/sky/galaxy.npz",
    log:
        f"{ROOT}/logs/galaxy_templates.log",
    benchmark:
        f"{ROOT}/logs/galaxy_templates.tsv"
    conda:
        ENVIRONMENT
    threads: needs.sky.threads
    resources:
        **declare(needs.sky),
    params:
        **depends_on("galaxy_templates", sky=share.sky),
    script:
        "../../scripts/galaxy_templates.py"


rule fetch_pysm:
    """Find or download PySM's templates. No other rule uses the network."""
    input:
        plan.stamp,
    output:
        f"{WORK}/sky/pysm.json",
    log:
        f"{ROOT}/logs/fetch_pysm.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(needs.sky),
    params:
        **depends_on("fetch_pysm", **share.fetch),
    script:
        "../../scripts/fetch_pysm.py"


rule intensity_maps:
    """Foreground intensity for Tables 1 and 2 and figures 1 to 4."""
    input:
        sky=plan.sky_file,
    output:
        INTENSITY,
    log:
        f"{ROOT}/logs/intensity_maps.log",
    benchmark:
        f"{ROOT}/logs/intensity_maps.tsv"
    conda:
        ENVIRONMENT
    threads: needs.sky.threads
    resources:
        **declare(needs.sky),
    params:
        **depends_on("intensity_maps", sky=share.sky, frequencies=share.intensity),
    script:
        "../../scripts/intensity_maps.py"


rule foregrounds:
    """Each channel's foregrounds, transformed once for all realisations."""
    input:
        sky=plan.sky_file,
    output:
        f"{WORK}/{{experiment}}/foregrounds.npz",
    log:
        f"{ROOT}/logs/foregrounds/{{experiment}}.log",
    benchmark:
        f"{ROOT}/logs/foregrounds/{{experiment}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.experiment(wildcards).threads
    resources:
        **declare(needs.experiment),
    params:
        **depends_on(
            "foregrounds",
            # The fields matter only where a file may lack some.
            experiment=share.experiment(
                *INSTRUMENT, "band_shift_rms", *["fields"] * bool(plan.config.sky.files)
            ),
            sky=share.sky,
        ),
    script:
        "../../scripts/foregrounds.py"
