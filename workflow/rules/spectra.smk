# Spectra of the cleaned maps, and their statistics.


rule measure_batch:
    """Bandpowers of the cleaned maps, their noise and their foreground residuals."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
        cleaned=cleaned_batch,
    output:
        f"{WORK}/{{experiment}}/bandpowers/{{batch}}.npz",
    log:
        f"{ROOT}/logs/measure_batch/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/measure_batch/{{experiment}}/{{batch}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch(wildcards).threads
    resources:
        **declare(needs.batch),
    params:
        settings=stage("measure"),
    script:
        "../../scripts/measure_batch.py"


rule collect:
    """Statistics over all realisations, and each method's score on BB and r."""
    input:
        lambda wildcards: plan.batch_files("bandpowers", [wildcards.experiment]),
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
        settings=lambda wildcards: share.collect(wildcards.experiment),
    script:
        "../../scripts/collect.py"
