"""Where the rules that the user gives a training disagree with its examples."""

import os
import warnings
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from satnet_cli.api.rules import Rules
from satnet_cli.data.cells import listed, nearest, quoted
from satnet_cli.data.options import Format
from satnet_cli.rules.known import known_rules
from satnet_cli.rules.text import RulesFile
from satnet_cli.store.run import Prepared
from satnet_cli.support.errors import counted
from satnet_cli.support.files import is_path, is_url, name_of

_WHOLE_LIST, _FIRST_LINES = 20, 8


def report_known(file: RulesFile, prepared: Prepared, data: Any, form: Format, note: Callable[[str], None]) -> None:
    assert prepared.rows is not None
    known, own = known_rules(prepared.empty, file, prepared.rows), prepared.empty.variables
    if not known.found:
        warnings.warn(f"{file.source} holds no rules.", stacklevel=2)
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
    if broken and is_path(data) and (os.path.isfile(data) or is_url(data)):  # a pipe cannot be read twice
        parts = Rules(known).findings(data, **asdict(form))
        lines = sorted({part.sheet.lines[f.row] for part in parts for f in part.findings if f.rule is not None})
        more = ", ... `satnet check --rules` lists them all" * (len(lines) > _FIRST_LINES)
        first = ", ".join(map(str, lines[:_FIRST_LINES]))
        note(f"{name_of(data)}: the given rules are broken on line{'s' * (len(lines) > 1)} {first}{more}")
