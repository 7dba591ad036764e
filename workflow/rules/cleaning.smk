# Templates and cleaning, a batch of realisations at a time.


rule clean_batch:
    """Every method's weights and masks."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
    output:
        f"{WORK}/{{experiment}}/solutions/{{batch}}.npz",
    log:
        f"{ROOT}/logs/clean_batch/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/clean_batch/{{experiment}}/{{batch}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch(wildcards).threads
    resources:
        **declare(needs.batch),
    params:
        settings=stage("clean"),
    script:
        "../../scripts/clean_batch.py"
