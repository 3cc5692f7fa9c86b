"""The entry point: ``workbench TASK [SETTINGS.yaml] [Hydra's flags and overrides]``.

It answers ``--help`` itself, loading nothing, and hands all else to the Hydra application.
"""

import os
import re
import signal
import sys
from collections.abc import Sequence
from dataclasses import replace

import workbench
from workbench.cli import arguments, usage
from workbench.cli.arguments import Command
from workbench.core.errors import InputError
from workbench.sweeps import console, signals

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ANY_TASK = "analyze"
"""For those of Hydra's flags that need no task."""


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. An error is one line, and never a traceback."""
    with console.command(), signals.ending_as_interrupt() as received:
        try:
            return _dispatch(sys.argv[1:] if words is None else words)
        except KeyboardInterrupt:
            console.say("workbench: interrupted. Run the same command again to resume.")
            return 128 + (received[0] if received else signal.SIGINT)
        except BrokenPipeError:  # The reader of what Hydra prints has seen enough.
            return 0
        except Exception as error:
            console.report(error)
            return 2 if isinstance(error, InputError) else 1


def _dispatch(words: Sequence[str]) -> int:
    if words and words[0] == "examples":
        from workbench.cli import examples

        return examples.main(words[1:])
    options = arguments.parse(words)
    if options.version:
        console.show(workbench.__version__)
        return 0
    if options.shell_completion and any(word.startswith("query=") for word in options.words):
        return _complete(options.words[-1])
    needs_no_task = options.shell_completion or options.hydra_help or options.info
    if needs_no_task and set(usage.tasks()).isdisjoint(options.words):
        options.words.insert(0, _ANY_TASK)
    if not options.words and (options.help or not words):
        console.show(usage.overview())
        return 0
    if not options.words:
        raise InputError(f"The task is missing. Choose from: {', '.join(usage.tasks())}.")
    command = Command.of(options)
    if options.help:
        console.show(usage.task_help(command.task))
        return 0
    return _run(command)


def _run(command: Command) -> int:
    for variable in _THREADS:  # before NumPy is loaded, here and in every worker
        os.environ.setdefault(variable, "1")
    from workbench.cli.start import start

    return start(command)


def _complete(query: str) -> int:
    """Complete the task's name here, and what follows through Hydra, which reads it from COMP_LINE."""
    parts = re.fullmatch(r"(\S+)\s+(\S+)\s(.*)", line := os.environ.get("COMP_LINE", ""))
    if not parts:
        begun = "".join(line.split()[1:])
        console.show("\n".join(task for task in usage.tasks() if task.startswith(begun)))
        return 0
    program, task, rest = parts.groups()
    finished, _, begun = rest.rpartition(" ")
    try:
        command = Command.of(arguments.parse([task, *finished.split()]))
        os.environ["COMP_LINE"] = " ".join([program, *command.overrides, begun])
        if begun.startswith("-"):
            return 0
        return _run(replace(command, overrides=(query,), flags=("--shell-completion",)))
    except InputError:  # The line is still being typed.
        return 0
    finally:
        os.environ["COMP_LINE"] = line
