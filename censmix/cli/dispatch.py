"""Run a command, and turn whatever stops it into a message and an exit status."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from censmix.cli.arguments import parser
from censmix.cli.output import tell
from censmix.models.errors import ConvergenceWarning, DataError, ModelError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    That is 0 on success, 1 for a result that should not be trusted, and 2 for bad input.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A cause's name need not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(argv)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("censmix: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _abandon_output()
        return PIPE_CLOSED
    except (DataError, ModelError) as problem:
        tell(f"censmix: error: {_in_flags(str(problem))}")
    except OSError as problem:
        where = f"{problem.filename}: " if problem.filename else ""
        tell(f"censmix: error: {where}{problem.strerror or problem}")
    except MemoryError:
        tell(
            "censmix: error: there is not enough memory. Ask for fewer draws, or merge equal rows with a count."
        )
    return BAD_INPUT


def _run(argv: Sequence[str] | None) -> int:
    command_line = parser()
    options = command_line.parse_args(argv)
    if options.command is None:
        command_line.print_help(sys.stderr)
        return BAD_INPUT
    with warnings.catch_warnings():
        # The commands put a posterior's problems at the top of their results.
        warnings.simplefilter("ignore", ConvergenceWarning)
        status: int = import_module(f"censmix.cli.{options.command}").run(options)
    return status


def _in_flags(message: str) -> str:
    """A remedy that the library gives in Python, as it is typed here."""
    message = re.sub(r'method="(nuts|exact|importance)"', r"--method \1", message)
    return message.replace("data.without_causes()", "--ignore-causes")


def _abandon_output() -> None:
    """Python flushes standard output once more as it exits, and would complain of the pipe again."""
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())
