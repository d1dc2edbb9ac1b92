"""The commands of `satnet`. They import their work when called, so help needs neither torch nor numba."""

import errno
import io
import os
import re
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from satnet_cli import __version__
from satnet_cli.cli import check, doctor, evaluate, extract_clauses, gen_data, rounding, sample, train
from satnet_cli.cli.console import drop_output, say, warn
from satnet_cli.support.errors import InputError, TeamError

_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _Commands(TyperGroup):
    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = super().get_command(ctx, cmd_name)
        for each in filter(None, (command, *getattr(command, "commands", {}).values())):
            for parameter in each.get_params(ctx):
                if getattr(parameter, "is_flag", False):  # Typer's "<bool>" reads as if the flag took a value
                    parameter.metavar = ""
        return command

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # Click would exit with 1
            drop_output()
        except Exception as error:
            if isinstance(message := getattr(error, "message", None), str):  # a usage error, which may quote a URL
                from satnet_cli.support.files import name_of

                vars(error)["message"] = re.sub(r"\w[\w+]+://\S+", lambda url: name_of(url[0]), message)
            raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: satnet train table examples.csv && satnet check new.csv",
)
app.add_typer(gen_data.app, name="gen-data")
app.command("train", epilog=train.EXAMPLE)(train.train)
app.command("eval", epilog=evaluate.EXAMPLE)(evaluate.evaluate)
app.command("check", epilog=check.EXAMPLE)(check.check)
app.command("sample", epilog=sample.EXAMPLE)(sample.sample)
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
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        drop_output()
    except OSError as error:  # exit status 1 would say that a row breaks a rule
        drop_output()
        unwritable = error.filename is None and error.errno in _WRITE_FAILURES
        fault = f"the output cannot be written ({error.strerror}). Free some space, or send it elsewhere."
        _fail(fault if unwritable else str(error), 2)


def _fail(message: str, status: int) -> NoReturn:
    with suppress(OSError):  # standard error may be on the full disk too
        say(f"error: {message}", "red")
        sys.exit(status)
    os._exit(status)
