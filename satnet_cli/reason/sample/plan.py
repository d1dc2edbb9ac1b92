"""The order in which a row's cells are drawn, and the rules that bear on each."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from satnet_cli.data.variables import Variable
from satnet_cli.rules.formulas import blanks_of, equalities_of, formula_of
from satnet_cli.rules.kinds import Case, Constraint, Dependency, Helped, Required, Unique


@dataclass
class Step:
    index: int
    rules: list[Constraint] = field(default_factory=list)  # about one row, which can be judged once it is drawn
    keys: list[Unique | Dependency] = field(default_factory=list)  # of which it is the last column
    equalities: list[Constraint] = field(default_factory=list)  # likewise, so that they may give its value
    is_computed: bool = False  # whether it stands alone on one side of such an equality


def column_order(
    rules: Sequence[Constraint], variables: Sequence[Variable], first: Sequence[int], last: Collection[int] = ()
) -> list[int]:
    """Dates lead, and the rest keep the table's order. But a column that a rule computes follows its inputs."""
    inputs, computed = _inputs(rules)
    order = dict.fromkeys(first)
    waiting = sorted(set(range(len(variables))) - set(first), key=lambda i: (i in last, not variables[i].dated, i))
    while waiting:
        ready = (index for index in waiting if any(own <= order.keys() for own in inputs.get(index, ())))
        free = (index for index in waiting if index not in inputs)
        in_a_circle = (index for index in waiting if index not in computed)
        index = next(ready if inputs else free, None)
        index = next(free, next(in_a_circle, waiting[0])) if index is None else index
        order[index] = None
        waiting.remove(index)
    return list(order)


def _inputs(rules: Sequence[Constraint]) -> tuple[dict[int, list[set[int]]], set[int]]:
    """For each column that rules decide, the sets of columns that are enough. Also those that formulas decide."""
    inputs, in_cases = defaultdict[int, list[set[int]]](list), defaultdict[int, set[int]](set)
    for rule in rules:
        if (formula := formula_of(rule)) and formula.premises:
            in_cases[formula.target] |= set(rule.scope) - {formula.target}
        elif formula:
            inputs[formula.target].append(set(rule.scope) - {formula.target})
    for target, own in in_cases.items():
        inputs[target].append(own)
    computed = set(inputs)
    for rule in rules:
        if isinstance(rule, Dependency) and rule.target not in computed:
            inputs[rule.target].append(set(rule.sources))
    return dict(inputs), computed


def steps_of(rules: Sequence[Constraint], order: Sequence[int]) -> list[Step]:
    steps, place = [Step(index) for index in order], {index: at for at, index in enumerate(order)}
    for rule in (rule for rule in rules if rule.scope):
        places = [place[index] for index in rule.scope]
        final = steps[max(places)]
        if isinstance(rule, Unique | Dependency):
            final.keys.append(rule)
        elif isinstance(rule, Required):
            for at in places:
                steps[at].rules.append(Required((order[at],)))
        else:
            # A cell that is still to be drawn looks blank, which only these rules would take at its word.
            earliest = max((place[index] for index in blanks_of(rule)), default=0)
            for at in [max(places)] if isinstance(rule, Helped | Case) else places:
                steps[at].rules += [rule] * (at >= earliest)
        if any(final.index in atom.scope for _, atom in equalities_of(rule)):
            final.equalities.append(rule)
            final.is_computed |= (formula := formula_of(rule)) is not None and formula.target == final.index
    return steps
