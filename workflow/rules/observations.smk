# Users' own maps.


rule clean_observation:
    """What `needlesift clean` writes, for one observation and method."""
    input:
        plan.stamp,
    output:
        directory(f"{ROOT}/observations/{{observation}}/{{method}}"),
    log:
        f"{ROOT}/logs/clean_observation/{{observation}}/{{method}}.log",
    benchmark:
        f"{ROOT}/logs/clean_observation/{{observation}}/{{method}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.observation(wildcards).threads
    resources:
        **declare(needs.observation),
    params:
        **depends_on(
            "clean_observation",
            observation=share.observation,
            methods=lambda wildcards: [wildcards.method],
        ),
    script:
        "../../scripts/clean_observation.py"
