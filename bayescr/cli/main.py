"""The entry point. It imports nothing heavy until the arguments have been read, so that help comes at once."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from bayescr.cli.messages import WarningPrinter, in_terms_of_flags
from bayescr.cli.parser import build_parser
from bayescr.errors import BayescrWarning, InputError

_SUCCESS = 0
_BAD_INPUT = 2  # as argparse gives for a bad flag
_INTERRUPTED = 130  # as a shell gives: 128 plus the number of SIGINT


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, or 2 for bad input, or 130 if interrupted."""
    options = build_parser().parse_args(arguments)
    try:
        _run_command(options)
    except BrokenPipeError:  # as under `| head`
        _discard_further_output()
    except (InputError, OSError) as error:
        print(f"bayescr: error: {in_terms_of_flags(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("bayescr: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return _SUCCESS


def _run_command(options: Namespace) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayescrWarning)
        warnings.showwarning = WarningPrinter()
        from bayescr.cli.commands import COMMANDS

        command = COMMANDS[options.command]
        for text in command(options):
            print(_encodable(text), flush=True)


def _discard_further_output() -> None:
    """Point standard output at the null device, so that Python's last flush does not meet the closed pipe."""
    null_device = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, sys.stdout.fileno())


def _encodable(text: str) -> str:
    """Replace each character that standard output cannot encode by its backslash escape."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
