"""Finding an objective, a constraint function or an operator class by its name."""

import importlib
import sys
from collections.abc import Mapping
from hashlib import sha256
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from workbench.core import storage
from workbench.core.errors import InputError

GROUPS = {
    "objective": "workbench.objectives",
    "constraints": "workbench.constraints",
    "operator class": "workbench.operators",
}
"""The entry-point group of each kind of extension."""


def find(kind: str, name: str, built_in: Mapping[str, Any]) -> Any:
    """What `name` stands for: a built-in, an entry point, `file.py:attribute` or `module:attribute`."""
    if name in built_in:
        return built_in[name]
    place, colon, attribute = name.rpartition(":")
    if not place:  # Listing the entry points takes longer than a small job.
        registered = entry_points(group=GROUPS[kind])
        if not colon and name not in registered.names:
            valid = [*built_in, *sorted(registered.names), "or FILE.py:NAME for one of your own"]
            raise InputError(f"Unknown {kind} {name!r}. Choose from: {', '.join(valid)}.")
    try:
        if not place:
            return registered[name].load()
        module = _module_at(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Loading the {kind} {name!r} raised {type(error).__name__}: {error}") from error
    if not hasattr(module, attribute):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(f"{place} defines no {attribute!r}. It defines: {', '.join(own) or 'nothing'}.")
    return getattr(module, attribute)


def _module_at(path: Path) -> ModuleType:
    """Run a file as a module, once for each content, so that an edit is seen and stale bytecode is not."""
    source = storage.read_bytes(path)
    name = f"workbench_extension_{sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)  # As a script can, the file may import the modules beside it.
        try:
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
