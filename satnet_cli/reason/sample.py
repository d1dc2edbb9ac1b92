"""New, varied rows that keep the rules."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import listed, nearest, quoted
from satnet_cli.data.variables import MISSING, Rows, Variable
from satnet_cli.reason.drawing import Drawer
from satnet_cli.reason.explain import Conflict, explain
from satnet_cli.reason.oracle import OutOfTime
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.sampling_assumptions import Wisher
from satnet_cli.reason.space import Space, open_variables
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name
from satnet_cli.support.errors import InputError

MAX_CELLS = 20_000_000
SECONDS, SECONDS_A_SAMPLE = 60.0, 1.0


@dataclass(frozen=True, eq=False)
class Samples:
    rows: Rows
    asked: int
    exhausted: bool = False  # no other row exists
    timed_out: bool = False
    conflict: Conflict | None = None  # why none exists, if the rules and the given cells are enough to say
    repeated: int = 0  # rows that are among the examples, since no others were left
    undeclared: tuple[str, ...] = ()  # open columns, of which only the values that the rules name were drawn

    @property
    def note(self) -> str | None:
        """What a user should be told, if the rows are fewer, less new or less varied than was asked."""
        count, sentences = len(self.rows), []
        if self.conflict is not None:
            return f"No row exists: {self.conflict}"
        if self.timed_out:
            sentences.append(f"Time ran out after {count:,} of {self.asked:,} rows.")
        elif count < self.asked:
            found = f"Only {count:,} rows exist" if count > 1 else "Only 1 row exists" if count else "No row exists"
            known = " within the columns' known values" * bool(self.undeclared or self.rows.exact)
            sentences.append(f"{found}{known}, of the {self.asked:,} asked for.")
        if self.repeated:
            sentences.append(f"No more new rows exist, so {self.repeated:,} of these repeat an example.")
        if self.undeclared:
            line = f"column {write_name(self.undeclared[0])}: a, b, c"
            sentences.append(f"For {listed(self.undeclared)}, only the values that the rules name were drawn.")
            sentences.append(f"List them all in a line such as: {line}")
        return " ".join(sentences) or None

    def __str__(self) -> str:
        return self.note or f"{len(self.rows):,} distinct row{'s' * (len(self.rows) != 1)}"


def sample(
    ruleset: RuleSet,
    count: int,
    given: Mapping[int, str] | None = None,
    seed: int = 0,
    preferences: Preferences | None = None,
    seen: Rows | None = None,
    seconds: float | None = None,
) -> Samples:
    """Distinct rows with the `given` values. They resemble those in `seen`, and repeat none if others exist."""
    if count < 0 or count * len(ruleset.variables) > MAX_CELLS:
        raise InputError(f"the count must be from 0 to {MAX_CELLS // len(ruleset.variables):,}. Change --count.")
    template = _template(ruleset, given or {})
    space = Space(ruleset, template, whole=True)
    wishes = iter(Wisher(space, template, np.random.default_rng(abs(seed)), preferences, seen))
    drawer = Drawer(space, seen, SECONDS + SECONDS_A_SAMPLE * count if seconds is None else seconds)
    examples = set() if seen is None else set(_keys(seen))
    drawn, copies = dict[bytes, None](), dict[bytes, None]()
    exhausted = timed_out = False
    try:
        while len(drawn) < count and not exhausted:
            if (row := drawer.draw(next(wishes))) is None:
                exhausted = True
            elif (key := _keys(row)[0]) in drawn or key in examples:
                drawer.forbid(row)
                copies |= {key: None} if key in examples else {}
            else:
                drawn[key] = None
    except OutOfTime:
        timed_out = True
    keys = [*drawn, *(copies if exhausted else ())]
    rows = _rows(template.variables, np.frombuffer(b"".join(keys[:count])))
    return Samples(
        rows,
        asked=count,
        exhausted=exhausted and len(keys) <= count,
        timed_out=timed_out,
        conflict=explain(ruleset, template, 0, fill=()).conflict if exhausted and not keys else None,
        repeated=len(rows) - len(drawn),
        undeclared=tuple(rows.variables[index].name for index in sorted(space.open - set(given or ()))),
    )


def _keys(rows: Rows) -> list[bytes]:
    """Each row's codes, with numbers in place of ranges."""
    table = rows.codes.astype(float, order="C")
    for index, variable in enumerate(rows.variables):
        if variable.ranged:
            table[:, index] = rows.numbers(index) + 0.0
    return list(map(bytes, table))


def _rows(variables: tuple[Variable, ...], cells: ndarray) -> Rows:
    """The reverse of `_keys`."""
    table = cells.reshape(-1, len(variables)).astype(float)
    exact = {index: table[:, index].copy() for index, variable in enumerate(variables) if variable.ranged}
    for index, numbers in exact.items():
        table[:, index] = np.where(
            np.isnan(numbers), MISSING, np.searchsorted(variables[index].edges, numbers, "right")
        )
    return Rows(variables, table, exact)


def _template(ruleset: RuleSet, given: Mapping[int, str]) -> Rows:
    """One row with the given cells."""
    variables, open_ones = list(ruleset.variables), open_variables(ruleset, ruleset.variables)
    key = [np.nan if variable.ranged else MISSING for variable in variables]
    for index, text in given.items():
        variable = variables[index]
        cell = variable.number(text) if variable.ranged else variable.code(text)
        if cell is None and index in open_ones and text and not (variable.numeric and variable.number(text) is None):
            cell = len(variable.values)
            variables[index] = replace(variable, values=(*variable.values, text), novel=1)
        if cell is None:
            advice = "Give a number" if variable.ranged else f"Give one of {listed(variable.values)}"
            if not variable.ranged and (near := nearest(text, variable.values)) is not None:
                advice = f"The nearest is {quoted(near)}. Correct --given"
            raise InputError(f"{quoted(text)} is not a value of {quoted(variable.name)}. {advice}.")
        key[index] = cell
    for variable in variables:
        if not variable.values:
            advice = f"Add a line such as: column {variable.name}: a, b, c"
            raise InputError(f"the rules name no value of {quoted(variable.name)}, so none can be drawn. {advice}")
    return _rows(tuple(variables), np.array(key))
