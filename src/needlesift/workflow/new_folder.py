"""`needlesift init`: a folder with the configs, and a Snakefile that includes ours."""

from pathlib import Path

from .. import snakefile
from ..config.presets import bundled
from ..errors import InputError
from ..formats.files import write_text

_OWN = Path("Snakefile")
_INCLUDE = "include: needlesift.snakefile()"
_TEMPLATE = f"""\
# needlesift's workflow. Try: snakemake --cores all --configfile config/quick.yaml
import needlesift


# A `configfile:` for needlesift's settings goes above this line.
{_INCLUDE}


# What is made if no target is named. Add the outputs of your own rules to it.
rule everything:
    default_target: True
    input:
        rules.all.input,
    localrule: True


# Your own rules go here. ROOT is the run's folder, such as results/quick. For example:
#
# rule best_method:
#     input:
#         f"{{ROOT}}/tables/scoreboard.csv",
#     output:
#         f"{{ROOT}}/best_method.txt",
#     script:
#         "best_method.py"
"""


def snakefile_here() -> str:
    """The current folder's Snakefile if it includes ours, so that the user's rules run too; else ours."""
    is_ours = _OWN.is_file() and _INCLUDE.encode() in _OWN.read_bytes()
    return str(_OWN.absolute()) if is_ours else snakefile()


def init(*, overwrite: bool) -> None:
    """Write the config files into ./config, all or none; and a Snakefile, unless there is one."""
    sources = sorted(path for path in (bundled() / "config").iterdir() if path.is_file())
    texts = {Path("config", path.name): path.read_text(encoding="utf-8") for path in sources}
    for path, text in texts.items():
        if path.exists() and not overwrite and path.read_bytes() != text.encode():
            raise InputError(
                f"{path}: it exists, with other content. Pass --overwrite to replace it."
            )
    for path, text in texts.items():
        write_text(path, text)
    # It may hold the user's own rules, so not even --overwrite replaces it.
    if kept := [path for path in (_OWN, Path("snakefile"), "workflow" / _OWN) if path.exists()]:
        print(f"Wrote config/, and left {kept[0]} as it is.")
    else:
        write_text(_OWN, _TEMPLATE)
        print("Wrote config/ and Snakefile.")
    print("Try: needlesift run --configfile config/quick.yaml")
