# The paper's experiments on intensity maps.


if plan.config.sparsity:

    rule measure_sparsity:
        """Table 1, and the coefficients of figures 1 and 2."""
        input:
            theory=THEORY,
            intensity=INTENSITY,
        output:
            table=f"{ROOT}/tables/table1_gini.csv",
            cmb=f"{WORK}/studies/scales_cmb.npz",
            dust=f"{WORK}/studies/scales_dust.npz",
        log:
            f"{ROOT}/logs/measure_sparsity.log",
        benchmark:
            f"{ROOT}/logs/measure_sparsity.tsv"
        conda:
            ENVIRONMENT
        threads: needs.study("sparsity").threads
        resources:
            **declare(needs.study("sparsity")),
        params:
            **depends_on(
                "measure_sparsity",
                sparsity=plan.config.sparsity,
                seed=plan.config.seed,
                label=LABEL,
            ),
        script:
            "../../scripts/measure_sparsity.py"


if plan.config.denoising:

    rule compare_denoisers:
        """Table 2, and the data of figure 3."""
        input:
            intensity=INTENSITY,
        output:
            table=f"{ROOT}/tables/table2_denoising.csv",
            shown=f"{WORK}/studies/denoising.npz",
        log:
            f"{ROOT}/logs/compare_denoisers.log",
        benchmark:
            f"{ROOT}/logs/compare_denoisers.tsv"
        conda:
            ENVIRONMENT
        threads: needs.study("denoising").threads
        resources:
            **declare(needs.study("denoising")),
        params:
            **depends_on(
                "compare_denoisers",
                denoising=plan.config.denoising,
                seed=plan.config.seed,
                label=LABEL,
            ),
        script:
            "../../scripts/compare_denoisers.py"


if plan.config.cmb_recovery:

    rule recover_cmb:
        """The data of figure 4."""
        input:
            theory=THEORY,
            intensity=INTENSITY,
        output:
            f"{WORK}/studies/cmb_recovery.npz",
        log:
            f"{ROOT}/logs/recover_cmb.log",
        benchmark:
            f"{ROOT}/logs/recover_cmb.tsv"
        conda:
            ENVIRONMENT
        threads: needs.study("cmb_recovery").threads
        resources:
            **declare(needs.study("cmb_recovery")),
        params:
            **depends_on(
                "recover_cmb",
                cmb_recovery=plan.config.cmb_recovery,
                seed=plan.config.seed,
                label=LABEL,
            ),
        script:
            "../../scripts/recover_cmb.py"
