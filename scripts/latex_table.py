from needlesift.formats import files
from needlesift.presentation import latex
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    rows, sky = files.read_csv(job.input[0]), job.settings["sky"]
    match job.wildcards.table:
        case "table1_gini":
            text = latex.gini_table(rows, sky)
        case "table2_denoising":
            text = latex.denoising_table(rows, sky)
        case _:
            text = latex.instrument_table(rows, job.settings["instrument"], sky)
    files.write_text(job.output[0], text)
