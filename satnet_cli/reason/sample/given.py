"""The cells that a user fixes."""

from collections.abc import Mapping

import numpy as np

from satnet_cli.data.cells import listed, nearest, quoted
from satnet_cli.reason.sample.batch import Vocabulary
from satnet_cli.reason.sample.priors import is_made_up
from satnet_cli.reason.space import open_variables
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError


def given_cells(ruleset: RuleSet, vocabulary: Vocabulary, given: Mapping[int, str]) -> dict[int, float]:
    """Free text, and a column whose values are not all known, may be given a new one."""
    open_ones, cells = open_variables(ruleset, ruleset.variables), {}
    for index, text in given.items():
        variable = ruleset.variables[index]
        cell = variable.number(text) if variable.ranged else variable.code(text)
        takes_any = index in open_ones or is_made_up(variable)
        if cell is None and takes_any and text and not (variable.numeric and variable.number(text) is None):
            cell = vocabulary.codes(index, [text])[0]
        if cell is None or not np.isfinite(cell):
            kind = "a date" if variable.dated else "a time" if variable.clocked else "a number"
            advice = f"Give {kind}" if variable.ranged else f"Give one of {listed(variable.values)}"
            if is_made_up(variable):
                advice = "Give some text"
            elif not variable.ranged and (near := nearest(text, variable.values)) is not None:
                advice = f"The nearest is {quoted(near)}. Correct --given"
            raise InputError(f"{quoted(text)} is not a value of {quoted(variable.name)}. {advice}.")
        cells[index] = float(cell)
    return cells
