"""Rewrites the JSON schemas from the models that do the validating, here or in the folder given.

Editors can use the schemas, and the manual's page of keys is made from them.
"""

import sys
from pathlib import Path

from needlesift.config.base import Settings
from needlesift.formats.files import write_json


def main(folder: str = str(Path(__file__).parent)) -> None:
    # To read the keys' docstrings would slow every job's start, so it is done here alone.
    Settings.model_config["use_attribute_docstrings"] = True
    from needlesift.config.observation import BandpowerFit, ObservationFile
    from needlesift.config.run import Config

    models = {"config": Config, "observation": ObservationFile, "bandpowers": BandpowerFit}
    for name, model in models.items():
        write_json(Path(folder, f"{name}.schema.json"), model.model_json_schema())


if __name__ == "__main__":
    main(*sys.argv[1:])
