"""Rewrites the JSON schemas, which editors can use, from the models that do the validating."""

from pathlib import Path

from needlesift.config.observation import ObservationFile
from needlesift.config.run import Config
from needlesift.formats.files import write_json

write_json(Path(__file__).with_name("config.schema.json"), Config.model_json_schema())
write_json(Path(__file__).with_name("observation.schema.json"), ObservationFile.model_json_schema())
