"""The formula of a run whose answers also depend on weights that no formula holds, and how near to the run it is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from satnet_cli.api.table_run import TableRun
from satnet_cli.paper.layer_run import LayerRun
from satnet_cli.reason.complete import complete
from satnet_cli.rules.backends.wcnf import wcnf_lines
from satnet_cli.rules.kinds import Case
from satnet_cli.rules.ruleset import RuleSet, Soft

_MOST_COMPARED = 100


def formula_lines(run: TableRun | LayerRun) -> Iterator[str]:
    ruleset = _with_list_as_preferences(run.ruleset)
    comments = ["This run also has weights that no formula holds exactly. --format layer prints those."]
    if (test := run.test_questions) is not None:
        rows, asked = test[:_MOST_COMPARED].blanked, test.asked[:_MOST_COMPARED]
        fill = np.flatnonzero(asked.any(axis=0)).tolist()
        own, theirs = (
            complete(rules, rows, scorer, fill) for rules, scorer in [(ruleset, None), (run.ruleset, run.scorer)]
        )
        agree = ~(asked & (own.rows.codes != theirs.rows.codes)).any(axis=1)
        counts = f"{agree.sum():,} of {len(agree):,} test examples ({agree.mean():.1%})"
        comments.append(f"An optimum of this formula agrees with the run's answer on {counts}.")
    return wcnf_lines(ruleset, comments)


def _with_list_as_preferences(ruleset: RuleSet) -> RuleSet:
    """One line of a decision list applies to a row, so a line that says `usually` is a preference of any weight."""
    lines = [rule for rule in ruleset.constraints if isinstance(rule, Case) and rule.usually]
    return replace(ruleset, soft=(*ruleset.soft, *(Soft(replace(line, usually=False), 1.0) for line in lines)))
