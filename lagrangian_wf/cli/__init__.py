"""The `lagrangian-wf` command. However it ends, it says so in one line and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import lagrangian_wf as lwf
from lagrangian_wf._messages import message_of
from lagrangian_wf.cli.arguments import parse, with_flags
from lagrangian_wf.cli.commands import batch, evolve, fixation, spectrum
from lagrangian_wf.cli.fitting import fit
from lagrangian_wf.cli.output import BAD_INPUT, report
from lagrangian_wf.cli.terms import imported_terms

__all__ = ["main"]

_COMMANDS: dict[str, Callable[..., int]] = {
    command.__name__: command for command in (evolve, fixation, spectrum, fit, batch)
}
_FAILED = 1
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # As a shell reports death by SIGINT and by SIGPIPE.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A table's text may be in any script.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            # These are for programmers. Some libraries, such as pyparsing, make them both kinds.
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = _warning_printer()
            options = parse(sys.argv[1:] if argv is None else argv)
            if "terms" in options:
                options["terms"] = imported_terms(options["terms"])
            status: int = _COMMANDS[options.pop("command")](**options)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        report("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes the output as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        report("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return BAD_INPUT
    except (ValueError, TypeError, ImportError) as error:
        report("error", with_flags(message_of(error)))
        return BAD_INPUT
    except lwf.ConvergenceError as error:
        report("error", with_flags(message_of(error)))
        return _FAILED
    except Exception as error:
        report("error", f"{type(error).__name__}: {error}")
        return _FAILED


def _warning_printer() -> Callable[..., None]:
    """A `warnings.showwarning` that prints each text once, on one line."""
    print_once = cache(lambda text: report("warning", text))

    def show(warning: Any, *_: Any, **__: Any) -> None:
        print_once(with_flags(message_of(warning)))

    return show
