"""The help, which is read from the comments in ``conf/`` so that it loads nothing and cannot drift."""

import re
import textwrap
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path

CONF = Path(str(files("workbench.conf")))
_WIDTH, _INDENT = 110, 30

_OVERVIEW = """\
Design, analyse and certify frugal resolvent splitting algorithms. These find a zero of a sum of monotone
operators, such as the minimum of a sum of convex functions, and use each operator once an iteration.

Usage: workbench TASK [SETTINGS.yaml] [-m] [KEY=VALUE ...]
       workbench examples    Copy the manual's scripts, notebook and input files into the folder examples.

Tasks:
{tasks}

Options:
  -m, --multirun           Sweep every combination of KEY=A,B,C, KEY='range(4,31,2)', KEY='linspace(0.1,1,10)'
                           and KEY='logspace(-2,2,5)'.
  -c, --cfg job|hydra|all  Print the settings, or those of Hydra and its launcher, and do nothing.
  -cd, --config-dir DIR    Look in DIR too for the options of config groups, and for studies.
  --hydra-help             The rest, as in any Hydra program: --config-name, --info, --resolve, completion.
  -h, --help               After a task: its settings, with their defaults.
  --version                Print the version.

Examples:
  workbench figures only=[5,6]
  workbench analyze n=12 design=blocks blocks=2 objective=resistance operators=class2 gamma=optimal
  workbench analyze -m n=6,12,24 blocks=2,3 out=sweep hydra/launcher=joblib
  workbench plot x=n y=tau by=blocks out=sweep"""


def tasks() -> list[str]:
    """The names that have both a config and a module."""
    return sorted(path.stem for path in CONF.glob("*.yaml") if Path(__file__).with_stem(path.stem).is_file())


def overview() -> str:
    """The text of ``workbench --help``."""
    lines = (f"  {task:<15} {_heading(CONF / f'{task}.yaml')[0]}" for task in tasks())
    return _OVERVIEW.format(tasks="\n".join(lines))


def task_help(task: str) -> str:
    """The text of ``workbench TASK --help``."""
    settings = dict(_settings(task))
    lines = [
        f"Usage: workbench {task} [SETTINGS.yaml] [-m] [KEY=VALUE ...]",
        "",
        *_heading(CONF / f"{task}.yaml"),
    ]
    return "\n".join([*lines, "", "Settings, with their defaults:", *settings.values()])


@cache
def keys(task: str) -> tuple[str, ...]:
    """The keys at the top of a task's config."""
    return tuple(dict(_settings(task)))


def _heading(path: Path) -> list[str]:
    """The comment that opens a file."""
    opening = re.match(r"(#.*\n)*", path.read_text(encoding="utf-8"))
    lines = opening[0].splitlines() if opening else []
    return [line[2:] for line in lines if "@package" not in line] or [""]


def _settings(name: str) -> Iterator[tuple[str, str]]:
    """Each key of a config and of those that it includes, with its lines of help. Later ones override."""
    text = (CONF / f"{name}.yaml").read_text(encoding="utf-8")
    for line in text.splitlines():
        setting, _, comment = (part.strip() for part in line.partition(" # "))
        if (included := re.fullmatch(r"- (\w+)", setting)) and (CONF / f"{included[1]}.yaml").is_file():
            yield from _settings(included[1])
        elif group := re.fullmatch(r"- (?:override )?(\w+): (\w+)", setting):
            options = sorted((CONF / group[1]).glob("[!_]*.yaml"))
            entries = [_entry(f"    {option.stem}", " ".join(_heading(option))) for option in options]
            yield group[1], "\n".join([_entry(f"  {group[1]}={group[2]}", comment), *entries])
        elif (value := re.fullmatch(r"(\w+): (.+)", setting)) and not line[0].isspace():
            yield value[1], _entry(f"  {value[1]}={value[2].replace(', ', ',')}", comment)


def _entry(name: str, text: str) -> str:
    first = f"{name} ".ljust(_INDENT)
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * _INDENT) or name
