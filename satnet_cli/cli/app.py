"""The commands of `satnet`. They import their work when called, so help needs neither torch nor numba."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from satnet_cli import __version__
from satnet_cli.cli import doctor, evaluate, extract_clauses, gen_data, rounding, train
from satnet_cli.cli.console import say, warn
from satnet_cli.errors import InputError, TeamError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: satnet train sudoku && satnet extract-clauses",
)
app.add_typer(gen_data.app, name="gen-data")
app.command("train", epilog=train.EXAMPLE)(train.train)
app.command("eval", epilog=evaluate.EXAMPLE)(evaluate.evaluate)
app.command("round", epilog=rounding.EXAMPLE)(rounding.round_input)
app.command("extract-clauses", epilog=extract_clauses.EXAMPLE)(extract_clauses.extract_clauses)
app.command("doctor", epilog=doctor.EXAMPLE)(doctor.doctor)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"satnet {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Learn the logical rules behind examples, solve them, and prove what was learned."""


def run() -> None:
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Some versions of torchrun pass on the `--` that keeps them from claiming our options.
    arguments = sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:]
    try:
        try:
            app(arguments, prog_name="satnet")
        finally:
            sys.stdout.flush()
    except (InputError, TeamError) as error:
        say(f"error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader has gone. Without this, Python complains while it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
