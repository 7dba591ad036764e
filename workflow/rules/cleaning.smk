# Templates and cleaning, a batch of realisations at a time.


rule clean_batch:
    """Every method's weights and masks, and for `measure_batch` the channels of simulated maps."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
    output:
        solutions=f"{WORK}/{{experiment}}/solutions/{{batch}}.npz",
        observed=temp(f"{WORK}/{{experiment}}/observed/{{batch}}.npz"),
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
