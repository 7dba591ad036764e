# The needlet ILC, with and without thresholding: Sec. 3.2 of the paper, and its figures 8 and 9.


rule ilc:
    """Each scale's weights of least variance, and the coefficients that Eq. 3.15 drops."""
    input:
        simulation=f"{WORK}/{{experiment}}/simulation.npz",
        masks=of_base("masks.npz"),
        calibration=of_batch("calibrate"),
    output:
        of_batch("ilc"),
    log:
        f"{ROOT}/logs/ilc/{{experiment}}/{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/ilc/{{experiment}}/{{batch}}.tsv"
    priority: 1
    group:
        "batch"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.batch("ilc")(wildcards).threads
    resources:
        **declare(needs.batch("ilc")),
        batch_step=on_a_cluster,
    params:
        **depends_on(
            "ilc",
            experiment=share.experiment(*REALISATION),
            cleaning=share.cleaning(
                *NEEDLETS,
                *("ilc_outliers", "ilc_hole_wavelengths", "ilc_min_kept"),
                *("robust", "ilc_damping", "masked_protected_ell"),
                *("local_kernel_modes", "local_protected_ell"),
                *("deproject", "dust_beta", "dust_temperature_k", "synchrotron_beta"),
                *("cib_beta", "cib_temperature_k"),
            ),
            methods=share.methods("ilc"),
            seed=share.seed,
        ),
    script:
        "../../scripts/ilc.py"
