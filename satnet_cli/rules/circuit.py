"""Gates and adders as clauses. Each new variable is a function of earlier ones, so any result can be negated."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import combinations, product

Clause = tuple[int, ...]

_MOST_PAIRWISE = 64
_WIDEST_XOR = 6  # that is spelled out, in 32 clauses


class Circuit:
    def __init__(self, top: int) -> None:
        self.top = top  # the highest variable in use
        self.definitions: list[Clause] = []  # only ever added to, and true of some values of the new variables
        self._gates: dict[frozenset[int], int] = {}

    def fresh(self) -> int:
        self.top += 1
        return self.top

    def any(self, literals: Iterable[int]) -> int:
        """A literal that is true just when one of these is."""
        inputs = tuple(dict.fromkeys(literals))
        if len(inputs) == 1:
            return inputs[0]
        if (key := frozenset(inputs)) not in self._gates:
            self._gates[key] = gate = self.fresh()
            self.definitions += [(-gate, *inputs), *((gate, -literal) for literal in inputs)]
        return self._gates[key]

    def all(self, literals: Iterable[int]) -> int:
        return -self.any(-literal for literal in literals)

    def stand_in(self, clauses: Iterable[Clause]) -> int:
        """A literal that is true just when all of these clauses are."""
        return self.all([self.any(clause) for clause in clauses])

    def at_most_one(self, literals: Sequence[int]) -> list[Clause]:
        if len(literals) <= _MOST_PAIRWISE:
            return [(-a, -b) for a, b in combinations(literals, 2)]
        clauses: list[Clause] = []
        earlier = literals[0]
        for literal in literals[1:]:
            clauses.append((-earlier, -literal))
            earlier = self.any([earlier, literal])
        return clauses

    def odd(self, literals: Sequence[int]) -> list[Clause]:
        """That an odd number of the literals are true."""
        waiting = deque(literals)
        while len(waiting) > _WIDEST_XOR:
            waiting.append(gate := self.fresh())
            self.definitions += self.odd([-gate, *(waiting.popleft() for _ in range(3))])
        even = (signs for signs in product((1, -1), repeat=len(waiting)) if signs.count(-1) % 2 == 0)
        return [tuple(sign * literal for sign, literal in zip(signs, waiting, strict=True)) for signs in even]

    def add(self, weighted: Iterable[tuple[int, int]]) -> tuple[list[int], int]:
        """The sum of the weights of the true literals, as binary digits (the lowest first) and an offset to add."""
        places: dict[int, deque[int]] = defaultdict(deque)
        offset = 0
        for weight, literal in weighted:
            if weight < 0:
                offset, weight, literal = offset + weight, -weight, -literal
            for place in range(weight.bit_length()):
                if weight >> place & 1:
                    places[place].append(literal)
        digits: list[int] = []
        while len(digits) <= max(places, default=-1):
            waiting = places[len(digits)]
            while len(waiting) > 1:
                digit, carry = self._adder([waiting.popleft() for _ in range(min(len(waiting), 3))])
                waiting.append(digit)
                places[len(digits) + 1].append(carry)
            digits.append(self.any(waiting))
        return digits, offset

    def at_least(self, digits: Sequence[int], bound: int) -> int:
        if not 0 < bound < 1 << len(digits):
            return self.all([]) if bound <= 0 else self.any([])
        result = self.all([])
        for place, digit in enumerate(digits):
            result = self.all([digit, result]) if bound >> place & 1 else self.any([digit, result])
        return result

    def _adder(self, inputs: Sequence[int]) -> tuple[int, int]:
        digit, carry = self.fresh(), self.fresh()
        for values in product((False, True), repeat=len(inputs)):
            otherwise = [-literal if value else literal for literal, value in zip(inputs, values, strict=True)]
            self.definitions.append((*otherwise, digit if sum(values) % 2 else -digit))
        self.definitions += [(-a, -b, carry) for a, b in combinations(inputs, 2)]
        self.definitions += [(*others, -carry) for others in combinations(inputs, len(inputs) - 1)]
        return digit, carry
