"""What a column's declaration asks of its cells, worded like a rule."""

from satnet_cli.data.variables import Variable
from satnet_cli.rules.words import write_name


def expectation(variable: Variable) -> str:
    kinds = {"a date": variable.dated, "a time": variable.clocked, "a number": variable.ranged, "a known value": True}
    return f"{write_name(variable.name)} holds {next(kind for kind, applies in kinds.items() if applies)}"
