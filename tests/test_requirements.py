"""What is installed, on each platform, against what the source imports. Nothing here asks a registry."""

import ast
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests import requirements
from tests.requirements import EXTRAS, ROOT

PLATFORMS = {
    "Linux": {"sys_platform": "linux", "platform_machine": "x86_64"},
    "Windows": {"sys_platform": "win32", "platform_machine": "AMD64"},
    "Intel macOS": {"sys_platform": "darwin", "platform_machine": "x86_64"},
    "Apple silicon": {"sys_platform": "darwin", "platform_machine": "arm64"},
}
PINS = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()


def on(platform, lines):
    """The name and the versions of each requirement that holds on a platform."""
    return [
        (canonicalize_name(each.name), each.specifier)
        for each in map(Requirement, lines)
        if not each.marker or each.marker.evaluate(PLATFORMS[platform])
    ]


def exact(platform, lines):
    pins = [
        (name, each.version) for name, kept in on(platform, lines) for each in kept if each.operator == "=="
    ]
    assert len(dict(pins)) == len(pins), "A package is pinned twice."
    return dict(pins)


def imported(folder):
    """The top-level modules that a folder's files import, at any depth of their code."""
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folders", "tools"),
    [
        (("workbench", "experiments"), []),
        (("examples", "benchmarks", "tests"), EXTRAS["dev"]),
        (("docs",), EXTRAS["docs"]),
    ],
    ids=["shipped", "for developers", "for the site"],
)
def test_every_package_that_is_imported_is_declared(folders, tools):
    declared = {name for name, _ in on("Linux", [*requirements.for_users(), *tools])}
    modules = {module for folder in folders for module in imported(folder)}
    providers = packages_distributions()
    providers.setdefault("sdpap", ["sdpa-python"])  # Only make bench installs it.
    for module in modules - sys.stdlib_module_names - {"workbench", *folders}:
        assert declared & set(map(canonicalize_name, providers.get(module, [module]))), module


@pytest.mark.parametrize("platform", PLATFORMS)
def test_every_dependency_has_a_lowest_version_and_a_pin_that_it_allows(platform):
    lowest, pinned = exact(platform, requirements.lowest()), exact(platform, PINS)
    for name, allowed in on(platform, requirements.for_users()):
        assert lowest[name] in allowed, name
        assert name == "mosek" or pinned[name] in allowed, name


def test_every_tool_is_pinned():
    tools = {name for name, _ in on("Linux", [*EXTRAS["dev"], *EXTRAS["docs"]])}
    assert tools - exact("Linux", PINS).keys() == {"splitting-workbench"}


def test_no_platform_is_asked_for_a_release_that_has_no_wheel_there():
    needs = {platform: on(platform, requirements.for_users()) for platform in PLATFORMS}
    assert [platform for platform in PLATFORMS if "mpich" not in dict(needs[platform])] == ["Windows"]
    held_back = [
        platform
        for platform in PLATFORMS
        if any(name == "scs" and "3.2.9" not in allowed for name, allowed in needs[platform])
    ]
    assert held_back == ["Intel macOS"]
