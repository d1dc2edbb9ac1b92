"""What a training says of its rules."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from satnet_cli.data.cells import listed, nearest, quoted
from satnet_cli.data.options import Format
from satnet_cli.data.variables import Variable
from satnet_cli.model import Knowledge
from satnet_cli.paper.trained import Trained
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import counted
from satnet_cli.support.files import is_path

_FIRST_RULES, _WHOLE_LIST, _FIRST_LINES = 8, 20, 8


def rules_report(run: Trained) -> dict[str, Any]:
    """A decision list means nothing in part, so it is given whole."""
    ruleset, test = run.ruleset, run.splits.test
    report = {
        "count": len(ruleset),
        "kinds": dict(Counter(constraint.kind for constraint in ruleset.constraints).most_common()),
        "sources": dict(Counter(found.source for found in ruleset.found).most_common()),
        "first": list(ruleset.texts[: _FIRST_RULES if ruleset.target is None else _WHOLE_LIST]),
        "false_alarms": ruleset.false_alarms,
        "notes": list(ruleset.notes),
    }
    if run.task.schema_of(test) == run.task.schema:
        report["test_broken"] = len(set(ruleset.broken(ruleset.adopt(run.task.rows_of(test)))[0].tolist()))
    return report


def report_known(known: RuleSet, own: Sequence[Variable], data: Any, form: Format, note: Callable[[str], None]) -> None:
    """Where the user's rules and the examples disagree."""
    note(f"Taking {counted(len(known), 'rule')} as known")
    for variable, seen in zip(known.variables, own, strict=True):
        if added := variable.values[len(seen.values) :]:
            near = nearest(added[0], seen.values)
            hint = f" The nearest to {quoted(added[0])} is {quoted(near)}." if near else ""
            message = f"the rules give {quoted(seen.name)} values that no training example has: {listed(added, 3)}."
            warnings.warn(message + hint, stacklevel=2)
    broken = [(text, found) for text, found in zip(known.texts, known.found, strict=True) if found.exceptions]
    for text, found in broken[:_WHOLE_LIST]:
        count = f"{found.exceptions:,} of the {known.examples:,} training examples"
        warnings.warn(f"{count} break the given rule {text[:200]}", stacklevel=2)
    if len(broken) > _WHOLE_LIST:
        warnings.warn(f"the examples break {len(broken) - _WHOLE_LIST:,} more of the given rules.", stacklevel=2)
    if broken and is_path(data) and os.path.isfile(data):  # a pipe cannot be read twice
        parts = Knowledge(known).check(data, form)
        lines = sorted({sheet.lines[f.row] for sheet, findings in parts for f in findings if f.rule is not None})
        more = ", ... `satnet check --rules` lists them all" * (len(lines) > _FIRST_LINES)
        first = ", ".join(map(str, lines[:_FIRST_LINES]))
        note(f"{data}: the given rules are broken on line{'s' * (len(lines) > 1)} {first}{more}")
