"""The repair of a whole table, a batch of rows at a time."""

from collections.abc import Callable

import numpy as np

from satnet_cli.data import writing
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import Rows
from satnet_cli.discover.spelling.vocabulary import NEARLY_CERTAIN
from satnet_cli.reason.repair.build import build
from satnet_cli.reason.repair.decide import decide
from satnet_cli.reason.repair.listing import Lister
from satnet_cli.reason.repair.logic import Logic
from satnet_cli.reason.repair.rates import estimate_rates
from satnet_cli.reason.repair.results import Repair
from satnet_cli.reason.repair.tuning import BATCH_CELLS
from satnet_cli.rules.ruleset import RuleSet

Progress = Callable[[str, int, int], None]  # hears the stage, and the rows done of how many, or 0 of 0


def repair(
    ruleset: RuleSet,
    sheet: Sheet,
    rows: Rows,
    examples: Rows | None = None,
    progress: Progress | None = None,
    certainty: float = NEARLY_CERTAIN,
) -> Repair:
    """`rows` are the sheet's. A cell is changed if one value has at least the probability `certainty`.

    With `progress`, an interrupt after the first batch ends the repair early, and `unfinished` says so.
    """
    report = progress or (lambda *_: None)
    if not len(rows) or not rows.variables:
        return Repair(rows.variables, [], [], [])
    posterior = build(ruleset, sheet, rows, examples, lambda stage: report(stage, 0, 0))
    report("estimating rates of slips", 0, 0)
    estimate_rates(posterior)
    logic, lister = Logic(ruleset, posterior), Lister(ruleset, sheet, posterior)
    size = max(BATCH_CELLS // len(rows.variables), 200)
    try:
        for start in range(0, len(rows), size):
            report("repairing", start, len(rows))
            lister.add(decide(posterior, logic, np.arange(start, min(start + size, len(rows))), certainty))
    except KeyboardInterrupt:
        if progress is None or not lister.done:
            raise
    report("listing the changes", 0, 0)
    variables, cells = tuple(column.variable for column in posterior.table), lister.cells
    changes = list(lister.changes(writing.spell_changes(sheet, variables, cells)))
    return Repair(variables, cells, changes, list(lister.left()), len(rows) - lister.done)
