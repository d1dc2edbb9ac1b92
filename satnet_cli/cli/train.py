"""`satnet train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from satnet_cli.cli.console import print_json, say
from satnet_cli.cli.options import Dates, Decimal, Delimiter, Encoding, Json, KeepTotals, SheetName, TableName
from satnet_cli.cli.report import print_report, print_rules, print_update

EXAMPLE = "Example: satnet train table examples.csv\n\nExample: satnet train sudoku"
_FALSE_ALARMS = "The share of unseen valid examples that may break a rule: 0.02. More finds more rules."
_TARGET = "Predict this column. Several are learned as decisions, made together."
_ASKED = "The same rows with blanks where a choice was made. Learns the preferences behind the choices."


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_MODEL, _GENERATED, _TABLE = "Model (defaults suit the task)", "Generated data and Sudoku", "Tables"


def train(
    task: Annotated[str, Argument(metavar="TASK", help="sudoku, parity, visual-sudoku or table.")],
    data: Annotated[str | None, Argument(metavar="DATA", help="A file, a database, or - for a pipe.")] = None,
    test: Annotated[str | None, Option(metavar="FILE", help="Report on these, not on held-out examples.")] = None,
    rules: Annotated[str | None, Option(metavar="FILE", help="Take these rules as known, and learn the rest.")] = None,
    false_alarms: Annotated[float | None, Option(metavar="P", help=_FALSE_ALARMS)] = None,
    out: Annotated[Path | None, Option(metavar="RUN", help="The run's folder. Under runs/ by default.")] = None,
    resume: Annotated[bool, Option("--resume", help="Continue --out, or the task's latest run.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run at --out.")] = False,
    device: Annotated[str, Option(metavar="NAME", help="auto, cpu or cuda.")] = "auto",
    seed: Annotated[int | None, Option(metavar="S", help="Seed for all randomness. 0 by default.")] = None,
    json_output: Json = False,
    recipe: Annotated[str | None, _option(_MODEL, "NAME", "auto (the default) or paper.")] = None,
    model: Annotated[str | None, _option(_MODEL, "NAME", "satnet, or a baseline: lstm, convnet, convnet-mask.")] = None,
    aux: Annotated[int | None, _option(_MODEL, "A", "Auxiliary variables.")] = None,
    m: Annotated[int | None, _option(_MODEL, "M", "Clauses.", "--m")] = None,
    rank: Annotated[int | None, _option(_MODEL, "K", "The length of each variable's vector.")] = None,
    epochs: Annotated[int | None, _option(_MODEL, "E", "The most epochs of gradient training.")] = None,
    minutes: Annotated[float | None, _option(_MODEL, "T", "Stop training after this long.")] = None,
    lr: Annotated[float | None, _option(_MODEL, "X", "Adam's learning rate.", "--lr")] = None,
    batch_size: Annotated[int | None, _option(_MODEL, "B", "Examples in a step, over all processes.")] = None,
    count: Annotated[int | None, _option(_GENERATED, "N", "Examples to generate: 10,000.")] = None,
    length: Annotated[int | None, _option(_GENERATED, "L", "Bits in a parity string: 20.", "--len")] = None,
    size: Annotated[int | None, _option(_GENERATED, "N", "The board's side: 4, 6, 9 or 16.")] = None,
    givens: Annotated[str | None, _option(_GENERATED, "A-B", "Filled cells in a puzzle: 31-42.")] = None,
    permute: Annotated[int | None, _option(_GENERATED, "SEED", "Permute all of a board's bits.")] = None,
    digits: Annotated[str | None, _option(_GENERATED, "FROM", "Pictures: mnist, drawn or a folder.")] = None,
    labels: Annotated[str | None, _option(_GENERATED, "WHICH", "Visual Sudoku's labels: all or blanks.")] = None,
    target: Annotated[list[str] | None, _option(_TABLE, "COLUMN", _TARGET)] = None,
    asked: Annotated[str | None, _option(_TABLE, "FILE", _ASKED)] = None,
    invalid: Annotated[str | None, _option(_TABLE, "FILE", "Rows that must break a hard rule.")] = None,
    order: Annotated[str | None, _option(_TABLE, "COLUMN", "This tells later rows from earlier ones.")] = None,
    update: Annotated[str | None, _option(_TABLE, "RULES", "Refresh this rules file, and keep your edits.")] = None,
    no_header: Annotated[bool, _option(_TABLE, "", "Name the columns 1, 2, ...", "--no-header")] = False,
    ignore: Annotated[list[str] | None, _option(_TABLE, "COLUMN", "Leave this out. Repeatable.")] = None,
    categorical: Annotated[list[str] | None, _option(_TABLE, "COLUMN", "Read as categories. Repeatable.")] = None,
    numeric: Annotated[list[str] | None, _option(_TABLE, "COLUMN", "Read as numbers. Repeatable.")] = None,
    bins: Annotated[int | None, _option(_TABLE, "N", "Bins for a numeric column: 8.")] = None,
    missing: Annotated[list[str] | None, _option(_TABLE, "TEXT", "This means a missing cell too. Repeatable.")] = None,
    not_missing: Annotated[list[str] | None, _option(_TABLE, "TEXT", "This, such as NA, is a value.")] = None,
    blanks: Annotated[str | None, _option(_TABLE, "MEANING", "A blank in a yes/no column: no or unknown.")] = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    table: TableName = None,
    dates: Dates = None,
    keep_totals: KeepTotals = False,
) -> None:
    """Learn a task's rules from examples, and save a run."""
    options = {name: value for name, value in locals().items() if value is not False}
    for name in ("task", "data", "test", "out", "resume", "overwrite", "device", "json_output"):
        options.pop(name, None)
    if target and len(target) == 1:
        options["target"] = target[0]

    from satnet_cli.api.training import train_reporting
    from satnet_cli.cli.progress import Display

    try:
        with Display() as display:
            run = train_reporting(display, task, data, test, out, resume, overwrite, device, options)
    except KeyboardInterrupt:
        say("Stopped. Run the same command with --resume to continue from the last checkpoint.")
        raise
    if run is None:
        return
    metrics = run.metrics
    if json_output:
        print_json(metrics)
        return
    if update and "updated" in metrics:
        print_update(metrics["updated"])
        return
    print_report(metrics)
    if metrics["rules"] is not None:
        print_rules(metrics)
