"""The `stockade` command."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys

from stockade.cli.exits import BAD_INPUT, INTERRUPTED, NO_PLAN
from stockade.schema.errors import PlanError, StockadeError


def launch() -> None:
    """`main` as a whole process, spared the garbage collections that its imports would set off."""
    gc.set_threshold(100_000)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would search every package for them
    try:
        main()
    finally:
        gc.freeze()  # nor is a last collection worth waiting for


def main() -> None:
    """Run a command, and turn the errors that a user can act on into a message and a status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # An id that the terminal cannot show must not cost the user their answer.
            stream.reconfigure(errors="replace")
    # The searches bring their own threads; BLAS's would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from stockade.cli.commands import app

        app(prog_name="stockade")
    except PlanError as error:
        _fail(f"The plan breaks a rule. {error}", NO_PLAN)
    except StockadeError as error:
        _fail(f"Error: {error}", BAD_INPUT)
    except OSError as error:
        # Files report their own faults, so this is stdout. Python would flush it again on exit.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        place = error.filename or "the output"
        _fail(f"Error: Cannot use {place}: {error.strerror}. Check the disk.", BAD_INPUT)
    except MemoryError:
        _fail("Error: This machine ran out of memory. Make the scenario smaller.", BAD_INPUT)
    except KeyboardInterrupt:
        _fail("Interrupted.", INTERRUPTED)


def _fail(message: str, status: int) -> None:
    from stockade.cli.terminal import tell

    with contextlib.suppress(OSError):
        tell(message)
    sys.exit(status)
