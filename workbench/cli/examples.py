"""``workbench examples``: copy the scripts, the notebook and the input files that the manual uses."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from workbench.core import storage
from workbench.core.errors import InputError
from workbench.sweeps import console

_FOLDER = Path("examples")
_SUFFIXES = (".py", ".ipynb", ".csv", ".txt")
_HELP = """\
Usage: workbench examples

Copy the manual's scripts, notebook and input files into the folder examples. A file that is already there is
never overwritten: delete it to get the original again."""


def main(words: Sequence[str]) -> int:
    """Run the command, given the words that follow its name."""
    if {"-h", "--help"} & set(words):
        console.show(_HELP)
        return 0
    if words:
        raise InputError(f"workbench examples takes no arguments. Leave out {' '.join(words)}.")

    originals = _originals()
    missing = [name for name in originals if not (_FOLDER / name).exists()]
    changed = [
        name
        for name, content in originals.items()
        if name not in missing and storage.read_bytes(_FOLDER / name) != content
    ]
    for name in missing:
        storage.write_atomically(_FOLDER / name, originals[name], sync=False)

    if missing:
        console.show(f"Wrote into {_FOLDER}: {', '.join(missing)}")
    else:
        console.show(f"Every example is already in {_FOLDER}.")
    if changed:
        console.notice(f"Kept your version of {', '.join(changed)}. Delete a file to get the original again.")
    return 0


def _originals() -> dict[str, bytes]:
    shipped = sorted(files("workbench.examples").iterdir(), key=lambda file: file.name)
    return {
        file.name: file.read_bytes()
        for file in shipped
        if file.name.endswith(_SUFFIXES) and file.name != "__init__.py"
    }
