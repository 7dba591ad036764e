from itertools import islice, product
from pathlib import Path

from needlesift.formats import files
from needlesift.methods.template_fit import TemplateFit
from needlesift.simulation.threshold_table import COLUMNS, threshold_rows
from needlesift.workflow.batches import batch_indices, record_name
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    rows, paths = [], iter(job.input)
    for name, each in job.settings["experiments"].items():
        fits: dict[tuple[str, str], list[TemplateFit]] = {
            pair: [] for pair in product(each["methods"], each["fields"])
        }
        for path in islice(paths, each["batches"]):
            with files.open_arrays(path) as arrays:
                for index, (method, field) in product(batch_indices(Path(path).stem), fits):
                    prefix = f"{record_name(index, field)}/template_fits/{method}"
                    fits[method, field].append(TemplateFit.from_arrays(arrays, prefix))
        for (method, field), found in fits.items():
            first = {"experiment": name, "method": method, "field": field}
            rows += [
                {**first, **row, **each["columns"]}
                for row in threshold_rows(found, each["templates"])
            ]
    columns = ("experiment", "method", "field", *COLUMNS, "base_experiment", "noise_factor", "sky")
    files.write_csv(job.output[0], job.labelled(rows), columns)
