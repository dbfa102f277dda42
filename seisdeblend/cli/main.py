"""The `seisdeblend` command. Commands import the numerical stack only when they run."""

from __future__ import annotations

import errno
import logging
import signal
import sys
from typing import Annotated

import typer

from seisdeblend import __version__
from seisdeblend.cli import qc_commands, segy_commands, solve_commands
from seisdeblend.errors import InputError, SeisdeblendError

app = typer.Typer(
    help="Separate blended seismic shots: SEG-Y to zarr, deblended on Dask, with QC.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (*segy_commands.COMMANDS, *solve_commands.COMMANDS, *qc_commands.COMMANDS):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


class _Messages(logging.Handler):
    """Writes to whatever standard error is now, which a progress bar may have redirected."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    """Run a command. Exits with 2 on bad input, 1 on unfinished work, and 130 if interrupted."""
    log = logging.getLogger("seisdeblend")
    log.setLevel(logging.INFO)
    log.handlers, log.propagate = [_Messages()], False
    # A queue's walltime or a dropped login must cancel jobs and free locks, as Ctrl-C does.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is not signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app(prog_name="seisdeblend")
    except SeisdeblendError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("out of memory. Use fewer --workers, or a smaller --tile-size.", 1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            _fail("the disk is full. Free some space and repeat the command; it continues.", 1)
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
