"""What a saved design remembers of how it is to be run, in any format that ``write_design`` writes."""

import json
import re
from typing import Any

from workbench.core import storage
from workbench.core.design import FORMAT_VERSION, USE, checked_use
from workbench.core.errors import InputError
from workbench.files.archives import Archive
from workbench.files.exports import EQUATIONS, TEX_USE, VERSION_VARIABLE
from workbench.files.sources import Source


def remembered_use(path: storage.PathLike) -> dict[str, Any]:
    """The keys of ``USE`` in a design's file. Version 1, and the file of another program, have none."""
    source = Source(path, None, None)
    found: Any = {}
    if source.archive:
        found = _archived(source.archive)
    elif source.is_json:
        document = storage.load_document(path, "design", FORMAT_VERSION)
        found = document if document["version"] > 1 else {}
        if empty := [key for key in USE if found.get(key, "") is None]:
            raise InputError(f"{path}: {empty[0]} is null. Restore its value, or delete the key.")
    elif line := re.search(f"{TEX_USE}(.*)", source.text):
        try:
            found = dict(json.loads(line[1]))
        except (TypeError, ValueError):
            raise InputError(f"{path}: cannot read the line {line[0]!r}. Restore it, or delete it.") from None
    try:
        return checked_use(found)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _archived(archive: Archive) -> dict[str, Any]:
    if VERSION_VARIABLE not in archive.variables or archive[VERSION_VARIABLE].max() < 2:
        return {}
    found: dict[str, Any] = {
        key: archive[key].squeeze().tolist()
        for key in ("alpha", "gamma", "equation", "ordering")
        if key in archive.variables
    }
    if "ordering" in found:
        found["ordering"] = archive["ordering"].astype(int).ravel().tolist()
    equation = found.pop("equation", None)
    form = next((form for form, number in EQUATIONS.items() if number == equation), equation)
    return found | {"form": form}
