"""From the rules that were kept to the lines of the page: grouped by what they are about, and best first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from satnet_cli.data.variables import Rows
from satnet_cli.discover.lines import Line, merged
from satnet_cli.discover.study import Proposal
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Implication, Relation, Required
from satnet_cli.rules.ruleset import Found

# What an owner would name comes first, in this order. Clauses follow, and last what only warns.
_FIRST = ("formulas", "keys", "required", "blanks", "dependencies", "signs", "shapes")
_WARNING = "ranges"
_FEWEST_CLAUSES = 8  # lines that a page of records has room for, however few its columns


def page(kept: Sequence[Proposal], rows: Rows, sources: Sequence[str], are_records: bool) -> tuple[list[Found], int]:
    """The lines, and how many rules were left out to keep a page of records short."""
    named = [proposal for proposal in kept if proposal.source in (*_FIRST, _WARNING)]
    clauses = [proposal for proposal in kept if proposal.source not in (*_FIRST, _WARNING)]
    shown = _strongest(clauses, rows) if are_records else clauses
    lines = [*_fused(named, rows), *merged([(own.constraint, own.source) for own in shown], rows.variables)]
    order = list(dict.fromkeys([*_FIRST, *(source for source in sources if source != _WARNING), _WARNING]))
    found = [Found.counted(rule, rows, source, warn=source == _WARNING) for rule, source in lines]
    # Columns that are seldom filled together would leave a line of signs with hardly any support.
    support = max(
        (int(judge(own.constraint, rows).supports.sum()) for own in named if own.source == "signs"), default=0
    )
    found = [replace(own, support=support) if own.source == "signs" else own for own in found]

    def place(own: Found) -> tuple[object, ...]:
        sureness = (bool(own.exceptions), -own.support) if are_records and own.source != "formulas" else ()
        return order.index(own.source), sureness, () if own.source == "formulas" else own.constraint.scope

    return sorted(found, key=place), len(clauses) - len(shown)


def _strongest(proposals: list[Proposal], rows: Rows) -> list[Proposal]:
    """As many as fill a line for each closed list, and half a line for any other column."""
    families = defaultdict(list)
    for proposal in sorted(proposals, key=lambda own: -own.evidence):
        families[frozenset(proposal.constraint.scope)].append(proposal)

    def fit(chosen: list[Proposal]) -> bool:
        lines = merged([(own.constraint, own.source) for own in chosen], rows.variables)
        return len(list(lines)) <= max(sum(1 + own.closed for own in rows.variables) // 2, _FEWEST_CLAUSES)

    ranked = [proposal for family in families.values() for proposal in family]
    low, high = 0, len(ranked)
    while low < high:
        middle = high if not low and high == len(ranked) else (low + high + 1) // 2
        low, high = (middle, high) if fit(ranked[:middle]) else (low, middle - 1)
    chosen = set(ranked[:low])
    return [proposal for proposal in proposals if proposal in chosen]


def _fused(proposals: list[Proposal], rows: Rows) -> list[Line]:
    """Signs share a line, and so do required columns. One with exceptions is less sure, and stays apart."""
    lines, sure = [], defaultdict(list)
    for proposal in proposals:
        if proposal.source in ("required", "signs") and not judge(proposal.constraint, rows).breaks.any():
            sure[proposal.source].append(proposal.constraint)
        else:
            lines.append((proposal.constraint, proposal.source))
    for source, rules in sure.items():
        rules.sort(key=lambda rule: rule.scope)
        if source == "required":
            lines.append((Required(tuple(rule.scope[0] for rule in rules)), source))
        else:
            atoms = tuple(rule.atom for rule in rules if isinstance(rule, Relation))
            lines.append((Implication((), atoms, every=True) if len(rules) > 1 else rules[0], source))
    return lines
