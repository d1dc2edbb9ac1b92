"""`satnet sample`."""

import sys
from typing import Annotated

from typer import Exit, Option

from satnet_cli.cli.console import emit, say
from satnet_cli.cli.options import Output, RulesOption, RunArgument, Seed, open_rules, protect
from satnet_cli.support.errors import InputError, excerpt

EXAMPLE = "Example: satnet sample --count 20 --given roof=open"


def sample(
    run_path: RunArgument = None,
    rules: RulesOption = None,
    count: Annotated[int, Option(min=1, metavar="N", help="How many examples.")] = 10,
    given: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Fix a column's value. Repeatable.")] = None,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Print new, distinct examples that keep the rules and resemble the training rows."""
    from satnet_cli.data.cells import fold
    from satnet_cli.data.columns import usual_mark
    from satnet_cli.data.notation import Notation
    from satnet_cli.data.saving import save_csv

    model = open_rules(run_path, rules)
    is_table = type(model.notation) is Notation
    protect(output, model, is_table=is_table)
    names, fixed = {fold(variable.name) for variable in model.ruleset.variables}, dict[str, str]()
    for text in given or ():
        # A name may itself hold the sign.
        splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
        if not splits:
            raise InputError(f"--given takes NAME=VALUE, not {excerpt(text)}.")
        name, value = next((split for split in reversed(splits) if fold(split[0]) in names), splits[0])
        if fixed.setdefault(fold(name), value) != value:
            raise InputError(f"--given has two values for {excerpt(name)}. Give one.")
    samples = model.samples(count, fixed, seed)
    if len(samples.rows) and is_table and output is not None and str(output) != "-":
        marks = {usual_mark(variable) for variable in samples.rows.variables}
        text = model.notation.new_text(samples.rows, terminal=False)
        save_csv(output, [text], has_header=model.notation.has_header, mark="," if "," in marks else ".")
    elif len(samples.rows):
        emit([model.notation.new_text(samples.rows, output is None and sys.stdout.isatty())], output)
    if samples.note:
        say(samples.note, "yellow")
    raise Exit(int(not len(samples.rows)))
