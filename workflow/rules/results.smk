# Figures, tables, provenance and the report. These are small, and stay on the login node.


rule stamp:
    """Marks that Snakemake holds the record of this run's settings."""
    output:
        touch(plan.stamp),
    localrule: True


rule draw_figures:
    """All figures that show the same data, as PNG and PDF."""
    input:
        unpack(sources_of_figures),
    output:
        directory(f"{DRAWN}/{{group}}"),
    log:
        f"{ROOT}/logs/draw_figures/{{group}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on(
            "draw_figures",
            modules=drawing_modules,
            shown=lambda wildcards: plan.figure_groups[wildcards.group],
            figures=plan.config.figures,
            sky=LABEL,
        ),
    script:
        "../../scripts/draw_figures.py"


rule draw_figure:
    """One of those figures, in its place among the results."""
    input:
        lambda wildcards: f"{DRAWN}/{plan.figures[wildcards.figure].group}",
    output:
        png=report(
            f"{ROOT}/figures/{{figure}}.png", caption="../report/caption.rst", category="Figures"
        ),
        pdf=f"{ROOT}/figures/{{figure}}.pdf",
    log:
        f"{ROOT}/logs/draw_figure/{{figure}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        caption=lambda wildcards: caption(plan, plan.figures[wildcards.figure]),
    shell:
        "(cp {input:q}/{wildcards.figure:q}.png {output.png:q} && "
        "cp {input:q}/{wildcards.figure:q}.pdf {output.pdf:q}) 2> {log:q}"


if "swipe" in plan.variants:

    rule instrument_table:
        """Table 3."""
        input:
            plan.stamp,
        output:
            f"{ROOT}/tables/table3_swipe.csv",
        log:
            f"{ROOT}/logs/instrument_table.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **declare(Need()),
        params:
            **depends_on(
                "instrument_table",
                experiment=plan.variants["swipe"].experiment.model_dump(
                    include={*INSTRUMENT, "noise_factor"}
                ),
                label=LABEL,
            ),
        script:
            "../../scripts/instrument_table.py"


rule latex_table:
    """One table, laid out as in the paper."""
    input:
        f"{ROOT}/tables/{{table}}.csv",
    output:
        report(f"{ROOT}/tables/{{table}}.tex", caption="../report/caption.rst", category="Tables"),
    log:
        f"{ROOT}/logs/latex_table/{{table}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on(
            "latex_table", text=lambda wildcards: caption(plan, plan.tables[wildcards.table])
        ),
        caption=lambda wildcards: caption(plan, plan.tables[wildcards.table]),
    script:
        "../../scripts/latex_table.py"


rule join_scores:
    """All experiments' rows of one table: the scoreboard, the maps, the joint r or the findings."""
    input:
        lambda wildcards: expand(
            f"{WORK}/{{experiment}}/scores.json", experiment=SCORED_IN[wildcards.scores]
        ),
    output:
        f"{ROOT}/tables/{{scores}}.csv",
    log:
        f"{ROOT}/logs/join_scores/{{scores}}.log",
    wildcard_constraints:
        scores=one_of(SCORED_IN),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on("join_scores"),
    script:
        "../../scripts/join_scores.py"


rule provenance:
    """The record of how these results are made."""
    input:
        plan.stamp,
    output:
        PROVENANCE,
    log:
        f"{ROOT}/logs/provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on(
            "provenance",
            config=plan.config,
            engine=plan.engine,
            library=lambda wildcards: fingerprints.of_library(),
        ),
    script:
        "../../scripts/provenance.py"


rule html_report:
    """The verdicts on the paper's claims, then every figure and table, in one file."""
    input:
        TARGETS["figures"],
        TARGETS["tables"],
        TARGETS["observations"],
        [f"{ROOT}/{path}" for path in report_inputs(plan)],
        provenance=PROVENANCE,
    output:
        report=f"{ROOT}/report.html",
        summary=f"{ROOT}/summary.txt",
        claims=f"{ROOT}/tables/claims.csv",
    log:
        f"{ROOT}/logs/html_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **declare(Need()),
    params:
        **depends_on("html_report", contents=report_contents(plan)),
    script:
        "../../scripts/html_report.py"
