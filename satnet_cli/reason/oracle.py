"""One SAT solver that answers many questions about a `Space`, within a time limit."""

import math
import time
from collections.abc import Iterable, Sequence

from pysat.solvers import Glucose4

from satnet_cli.maxsat.interruptible import solve
from satnet_cli.reason.space import Space

SECONDS_A_ROW = 20.0  # of the processor, so that a busy machine gives the same answers
_SPARE_VARIABLES = 300


class OutOfTime(Exception):
    """A search has used up its seconds or its steps."""


class Oracle:
    """If `guarded`, a rule holds only while its literal in `selectors` is assumed."""

    def __init__(self, space: Space, guarded: bool = False) -> None:
        self.space = space
        self.selectors = {rule: space.encoder.fresh() for rule in space.binding} if guarded else {}
        self.calls = 0
        self._own_top = space.encoder.top + 1
        self._deadline = math.inf
        self._restart()

    def begin(self, seconds: float | None = None) -> None:
        """Start on another row. Literals from `fresh` and `either` are void from now on."""
        self._deadline = time.thread_time() + (SECONDS_A_ROW if seconds is None else seconds)
        # Every solution lists all the variables, so spent ones slow each call.
        if self._top - self._own_top > max(_SPARE_VARIABLES, self._own_top // 4):
            self._restart()

    def solve(self, assumptions: Sequence[int]) -> bool:
        self.calls += 1
        seconds = self._deadline - time.thread_time()
        if seconds <= 0 or (answer := solve(self._solver, assumptions, seconds)) is None:
            raise OutOfTime
        return answer

    def attempt(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        """None if the answer takes more conflicts than these."""
        if time.thread_time() > self._deadline:
            raise OutOfTime
        self._solver.conf_budget(conflicts)
        return self._solver.solve_limited(assumptions, expect_interrupt=True)

    def model(self) -> list[int]:
        """The last solution, in which the literal x is true if `model[abs(x) - 1] == x`."""
        return self._solver.get_model()

    def core(self) -> set[int]:
        """Some of the last assumptions that cannot hold together."""
        return set(self._solver.get_core() or ())

    def prefer(self, literals: Iterable[int]) -> None:
        self._solver.set_phases(list(literals))

    def fresh(self) -> int:
        self._top += 1
        return self._top

    def either(self, literals: Iterable[int]) -> int:
        """A literal that, when assumed, makes one of these true."""
        self._solver.add_clause([-(gate := self.fresh()), *literals])
        return gate

    def solve_for_any(self, assumptions: Sequence[int], literals: Sequence[int]) -> list[int] | None:
        """A solution in which one of the literals is true."""
        if len(literals) == 1:
            return self.model() if self.solve([*assumptions, *literals]) else None
        gate = self.either(literals)
        model = self.model() if self.solve([*assumptions, gate]) else None
        self.require([-gate])
        return model

    def require(self, clause: Sequence[int]) -> None:
        """Add a clause, which lasts at least until the next `begin`."""
        self._solver.add_clause(clause)

    def _restart(self) -> None:
        encoding = self.space.encoding
        self._top, self._solver = self._own_top, Glucose4()
        self._solver.add_clause([self._top])  # so that solutions list every variable below it
        self._solver.append_formula([*encoding.domains, *encoding.encoder.definitions])
        for rule in self.space.binding:
            guard = [-self.selectors[rule]] if self.selectors else []
            self._solver.append_formula([[*guard, *clause] for clause in encoding.own[rule]])
