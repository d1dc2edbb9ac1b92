"""What a proposer is given, and what it gives back. A proposer is a function `(Study) -> Iterable[Proposal]`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import NoiseRate, least_evidence, nats
from satnet_cli.discover.feasible_values import choices_left
from satnet_cli.discover.literals import Literals, is_measure
from satnet_cli.discover.maps import exact_codes
from satnet_cli.discover.network import Network
from satnet_cli.discover.pruning import Logic
from satnet_cli.discover.records import moves_with_time
from satnet_cli.discover.shared import SharedValues
from satnet_cli.discover.topics import Topic, topics_of
from satnet_cli.rules.formulas import formula_of
from satnet_cli.rules.kinds import AllDifferent, Constraint, Dependency

Ranked = TypeVar("Ranked", bound=tuple[Any, ...])


class Proposal(NamedTuple):
    constraint: Constraint
    evidence: float  # from `evidence.nats`, less the price of the search
    noisy: bool = False  # the proposer has shown that rows that break it are wrong, so they are no false alarms
    source: str = ""  # filled in by the search
    essential: bool = False  # worth stating even if other rules that were found imply it


@dataclass
class Study:
    """One search of some rows. Proposers run in turn, and each leaves here what later ones need not find again."""

    rows: Rows  # in random order, with no more copies of a row than chance explains
    rng: np.random.Generator
    noise: NoiseRate = field(default_factory=NoiseRate)
    bar: float = -np.inf  # the evidence that the false-alarm target asks for, once that is known
    times: ndarray | None = None  # each row's place in time, if the rows are records
    typo_rate: float = 0.0  # the share of all cells that are known to be wrong, from their spelling
    kept: list[Proposal] = field(default_factory=list)  # the user's rules, and those of earlier proposers
    notes: list[str] = field(default_factory=list)  # sentences for the user
    settled: set[int] = field(default_factory=set)  # columns that are constant, or copies of others
    computed: set[int] = field(default_factory=set)  # columns that a formula gives in every row
    derived: set[int] = field(default_factory=set)  # by a formula or from the date. Rules on them would be echoes.
    sums: list[dict[int, float]] = field(default_factory=list)  # weights of columns whose sum is known to be constant
    tied: set[int] = field(default_factory=set)  # columns in an equality that was found
    logic: Logic = field(default=None)  # type: ignore[assignment]
    _network: Network | None = None

    def __post_init__(self) -> None:
        self.logic = self.logic or Logic(self.rows.variables)

    def keep(self, proposals: Iterable[Proposal]) -> None:
        given = {topic for proposal in self.kept if not proposal.source for topic in topics_of(proposal.constraint)}
        for proposal in (own for own in proposals if own.evidence > self.bar and not given & topics_of(own.constraint)):
            self.kept.append(proposal._replace(essential=proposal.essential or proposal.noisy))
            rule = proposal.constraint
            if self.times is not None and (formula := formula_of(rule)):
                self.computed.update(() if formula.premises else [formula.target])
                self.derived.update(() if self.rows.variables[formula.target].dated else [formula.target])
            if isinstance(rule, Dependency) and self.moving.issuperset(rule.sources):
                self.derived.add(rule.target)

    def weigh(
        self, tested: Any, expected: Any, broken: Any, cells: float, own_noise: float = 0, typos: bool = False
    ) -> float:
        """The nats for a rule that reads so many `cells` of a row. If `typos`, typing slips may break it."""
        if typos and expected:
            own_noise = max(own_noise, min(thresholds.TYPO_MARGIN * cells * self.typo_rate * tested / expected, 0.75))
        return float(nats(tested, expected, broken, self.noise.explains(tested * cells, expected), 1, own_noise))

    def weigh_convention(self, tested: Any, broken: Any, typos: bool = False) -> float:
        """For a rule about one column, which shuffling cannot break. Chance is a column with no such convention."""
        chance = max(thresholds.CONVENTION, min(4 * self.typo_rate * typos, 0.9))
        return self.weigh(tested, chance * tested, broken, 1, typos=typos)

    def best_of(self, found: Iterable[Ranked], alike: int = 0) -> list[Ranked]:
        """Those to accept of rules of one shape, each led by its evidence. They vouch for each other."""
        ranked = sorted(found, key=lambda own: -own[0])
        return ranked[: max((at + 1 for at, own in enumerate(ranked) if self.accepts(own[0], alike + at)), default=0)]

    def accepts(self, evidence: float, alike: int) -> bool:
        """`alike` is how many rules of the same shape were accepted before it."""
        return evidence > max(self.bar, least_evidence(alike))

    @property
    def columns(self) -> list[int]:
        """The columns still open, in an order that their cells decide, so that shuffling a table changes nothing."""
        return [i for i in self.all_columns if self.rows.variables[i].kind != TEXT and i not in self.derived]

    @property
    def all_columns(self) -> list[int]:
        """With those of text, and the derived ones."""
        return [index for index in self._order if index not in self.settled]

    @property
    def labels(self) -> list[int]:
        """The open columns whose few values sort the rows into kinds."""
        few = (i for i in self.columns if len(self.rows.variables[i].values) <= thresholds.MOST_LABELS)
        few = (index for index in few if not self.rows.variables[index].personal)
        return [index for index in few if index not in self.moving and not is_measure(self.rows, index)]

    @property
    def topics(self) -> set[Topic]:
        return {topic for proposal in self.kept for topic in topics_of(proposal.constraint)}

    @cached_property
    def moving(self) -> set[int]:
        """The columns that move with time, so that what they were says little of what they will be."""
        return set() if self.times is None else moves_with_time(self.rows, self.times)

    @cached_property
    def codes(self) -> ndarray:
        return exact_codes(self.rows)

    def related_among(self, columns: Sequence[int]) -> ndarray:
        """Whether one key decides both of two columns. Their rows are copies of a few, and show no more rules."""
        return self._related[np.ix_(columns, columns)]

    @cached_property
    def literals(self) -> Literals:
        return Literals(self.rows, self._for_clauses, self.notes)

    @cached_property
    def shared(self) -> SharedValues:
        return SharedValues(self.rows, [i for i in self._order if self.rows.variables[i].kind != TEXT])

    @property
    def network(self) -> Network:
        return self._network or self.network_after([])

    def network_after(self, more: Sequence[Proposal]) -> Network:
        """Start the network from what the rules kept so far, and some more, say of pairs of literals."""
        self._network = Network(self.literals, self.noise, self.settled | self.derived, self._related)
        rules = [p.constraint for p in (*self.kept, *more) if not self.settled.issuperset(p.constraint.scope)]
        rules = list(filter(self.logic.handles, rules))
        if rules:
            self._network.start_from(self.logic.consequences(rules, self.literals.atoms))
            among_values = [rule for rule in rules if isinstance(rule, AllDifferent) or len(rule.scope) > 2]
            for index, choices in choices_left([r for r in among_values if not isinstance(r, Dependency)], self.rows):
                self._network.confine(index, choices)
        return self._network

    @cached_property
    def _related(self) -> ndarray:
        families: dict[tuple[int, ...], list[int]] = {}
        for rule in (proposal.constraint for proposal in self.kept):
            if isinstance(rule, Dependency) and len(rule.sources) == 1:
                families.setdefault(rule.sources, []).extend(rule.scope)
        related = np.eye(len(self.rows.variables), dtype=bool)
        for family in families.values():
            related[np.ix_(family, family)] = True
        return related

    @cached_property
    def _for_clauses(self) -> list[int]:
        """Among records, a long list names customers or places, and which of them never met is an accident."""
        if self.times is None:
            return self._order
        variables, longest = self.rows.variables, thresholds.LONGEST_CLOSED
        short = {i for i, own in enumerate(variables) if own.closed or own.numeric or len(own.values) <= longest}
        return [i for i in self._order if i in short and i not in self.moving and not variables[i].personal]

    @cached_property
    def _order(self) -> list[int]:
        digests = [blake2b(column.tobytes(), digest_size=8).digest() for column in self.rows.codes.T]
        return sorted(range(len(digests)), key=digests.__getitem__)


Proposer = Callable[[Study], Iterable[Proposal]]
