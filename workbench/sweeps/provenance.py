"""What a result depends on: our code, the packages under it, and the user's files and code."""

import os
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import file_digest, sha256
from importlib import metadata
from importlib.util import find_spec, source_from_cache
from pathlib import Path
from typing import Any

import workbench
from workbench.core.extensions import GROUPS

_PACKAGES = "numpy scipy cvxpy clarabel scs Mosek highspy PySCIPOpt PEPit python-flint networkx hydra-core"
# On Windows these would be folders such as C:\dev, where people keep their work.
_SYSTEM = ("/dev", "/etc", "/proc", "/sys") if os.name == "posix" else ()
_STORE = f"{os.sep}.workbench{os.sep}"

Digests = dict[str, str]
"""The SHA-256 of each of some files, by absolute path."""


@cache
def versions() -> dict[str, str]:
    """The versions of Python, the workbench and those installed packages that a number can depend on."""
    found = {"python": platform.python_version(), "workbench": workbench.__version__}
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@cache
def code_digest() -> str:
    """A digest of the workbench's source and of ``versions``, wherever they are installed."""
    return sha256(repr((sorted(map(digest, _own_files())), versions())).encode()).hexdigest()


def _own_files() -> set[str]:
    packages = ("workbench", "workbench.conf", "workbench.experiments")
    return {file for package in packages for file in _module_files(package)}


def digest(path: str | Path) -> str:
    """The SHA-256 of a file's contents, or an empty string if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def named_files(settings: Any) -> list[str]:
    """The files that settings name at any depth: as paths, or as the home of an extension."""
    files = []
    for text in _strings(settings):
        files += [text] if os.path.isfile(text) else _extension_files(text)
    return [os.path.abspath(file) for file in files]


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _strings(item)


def _extension_files(name: str) -> list[str]:
    """The source behind an entry point, ``file.py:attribute``, ``module:attribute`` or ``file:variable``."""
    places = [name.rpartition(":")[0]] if ":" in name else _registered().get(name, [])
    files = []
    for place in places:
        package = place.partition(".")[0]
        if os.path.isfile(place):
            files.append(place)
        elif package.isidentifier() and package != "workbench" and not place.endswith(".py"):
            files += _module_files(package)
    return files


@cache
def _registered() -> dict[str, list[str]]:
    modules: dict[str, list[str]] = {}
    for group in GROUPS.values():
        for point in metadata.entry_points(group=group):
            modules.setdefault(point.name, []).append(point.module)
    return modules


def _module_files(name: str) -> list[str]:
    spec = find_spec(name)
    if spec and spec.submodule_search_locations:
        return sorted(
            str(file) for top in spec.submodule_search_locations for file in Path(top).rglob("*.py")
        )
    return [spec.origin] if spec and spec.has_location and spec.origin else []


class _Reads:
    """The files that users' code has read in this process, apart from Python's and the packages' own.

    They add up from job to job, since a module is read once and then serves every job.
    """

    def __init__(self) -> None:
        self.files: Digests = {}
        self.watching = self.users_code = False
        libraries = (
            os.path.dirname(os.__file__),
            *(entry for entry in sys.path if entry.endswith("-packages")),
        )
        folders = {*_SYSTEM, *libraries, *map(os.path.dirname, _own_files())}
        self.ignored = tuple(os.path.join(os.path.abspath(folder), "") for folder in folders)
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        """The audit hook. For the event ``open``, its arguments are the file, the mode and the flags."""
        if not self.watching or event != "open" or isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        with suppress(ValueError):
            path = source_from_cache(path)
        if arguments[2] & (os.O_WRONLY | os.O_RDWR) or path.startswith(self.ignored) or _STORE in path:
            return
        self.users_code |= path.endswith(".py")
        if self.users_code and os.path.isfile(path):
            self.watching = False
            self.files[path] = digest(path)
            self.watching = True


_reads = cache(_Reads)


@contextmanager
def indirect_files(inputs: Digests) -> Iterator[Digests]:
    """Collect the user's code that runs in this context, and what it reads. Filled in on leaving."""
    reads, found = _reads(), Digests()
    earlier = set(reads.files)
    reads.watching, reads.users_code = True, any(path.endswith(".py") for path in inputs)
    try:
        yield found
    finally:
        reads.watching = False
        for path in inputs.keys() - earlier:
            reads.files.pop(path, None)
        if reads.users_code:
            found.update(reads.files)


def files_read() -> Digests:
    """What users' code has read so far, for another process that takes over a result of that code."""
    return dict(_reads().files)


def add_files_read(files: Digests) -> None:
    """Count as read here what ``files_read`` gave in another process."""
    _reads().files.update(files)
