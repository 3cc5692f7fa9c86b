"""The entry point: ``workbench TASK [Hydra overrides]``.

A task is ``conf/TASK.yaml``, whose comments are its help, and ``workbench/cli/TASK.py``, which defines

    run(config, folder) -> {column: value}

for one job, with any files written into ``folder``. Sweeping, resuming, the table and the errors are then
taken care of. The column ``message`` is a remark, and a tuple ``COLUMNS`` names columns that the table has
even if no job succeeds. A task that makes no rows defines ``main(configs) -> exit status`` instead.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import workbench
from workbench.cli import usage
from workbench.cli.console import report, say
from workbench.core.errors import InputError

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See workbench --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. An error is one line, and never a traceback."""
    try:
        return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        say("workbench: interrupted. Run the same command again to resume.")
        return 130
    except Exception as error:
        report(error)
        return 2 if isinstance(error, InputError) else 1


def _dispatch(arguments: Sequence[str]) -> int:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("task", nargs="?")
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra"))
    parser.add_argument("-cd", "--config-dir")
    options = parser.parse_intermixed_args(arguments)
    if options.version or options.task is None:
        print(workbench.__version__ if options.version else usage.overview())
        return 0
    if options.task not in usage.tasks():
        raise InputError(f"Unknown task {options.task!r}. Choose from: {', '.join(usage.tasks())}.")
    if options.help:
        print(usage.task_help(options.task))
        return 0

    for variable in _THREADS:  # before NumPy is loaded, here and in every worker
        os.environ.setdefault(variable, "1")
    from workbench.cli.settings import Composer

    task = importlib.import_module(f"workbench.cli.{options.task}")
    composer = Composer(options.task, options.config_dir, getattr(task, "overrides", tuple)())
    plan = composer.plan(options.overrides, options.multirun)
    if options.cfg:
        print(plan.as_yaml(options.cfg), end="")
        return 0
    if hasattr(task, "main"):
        return int(task.main(plan.configs))
    from workbench.cli.sweep import run_plan

    return run_plan(options.task, plan)
