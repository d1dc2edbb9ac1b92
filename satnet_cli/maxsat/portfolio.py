"""Which methods run on a problem, and how they share the time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from satnet_cli.maxsat import branch, packing
from satnet_cli.maxsat.bound import Bounding
from satnet_cli.maxsat.core_guided import has_stalled, run_rc2
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.improve import find_feasible, improve
from satnet_cli.maxsat.method import Method, Shared
from satnet_cli.maxsat.scheduler import Scheduler, Worker
from satnet_cli.maxsat.search import search
from satnet_cli.support.errors import InputError

Work = Callable[[Method, Worker], None]

_LOADING_SECONDS = {"hard": 1e-6, "soft": 4e-6}  # for a clause, into python-sat
_MOST_GOALS = 100_000  # soft clauses, each of which slows every call of the SAT search


class Portfolio:
    """Starts methods on the scheduler. `seconds` is the time that they will have."""

    def __init__(
        self, shared: Shared, scheduler: Scheduler, cores: int, seconds: float, rng: np.random.Generator
    ) -> None:
        self.methods: list[Method] = []
        self.shared, self._scheduler, self._cores, self._seconds, self._rng = shared, scheduler, cores, seconds, rng
        self._finders: list[tuple[Method, float]] = []
        self._bounding: Method | None = None

    def start(self, name: str, exact: bool) -> None:
        """One method by its name, or all that suit the problem. `exact` adds RC2 to any of them."""
        problem, every = self.shared.problem, name == "portfolio"
        hard = int((problem.weights == HARD).sum())
        soft = len(problem.weights) - hard
        loadable = hard * _LOADING_SECONDS["hard"] + soft * _LOADING_SECONDS["soft"] < self._seconds / 4
        packs = packing.is_packing(problem)
        if name == "branch" and not (packs or branch.can_branch(problem)):
            raise InputError(
                f"--method branch needs clauses of one or two literals, and at most {branch.MAX_SIZE} variables once "
                "simplified. Leave it out, and the methods that suit the formula are chosen."
            )

        if every or name == "search":
            self._add_finder("local search", self._seeded(search, self._cores), least_share=0.5)
        if name == "improve" or (every and loadable and soft <= _MOST_GOALS):
            self._add_finder("SAT search", self._seeded(improve), least_share=0.1)
        elif self.shared.best is None and name in ("portfolio", "rounding", "search"):
            self._add("feasible start", [find_feasible], lambda _: 1.0)
        if (every or name == "branch") and packs:
            self._add("branch and bound", [packing.pack], lambda method: 3.0 if method.seconds < 1 else 0.3)
        elif (every or name == "branch") and branch.can_branch(problem):
            self._add("branch and bound", self._seeded(branch.Tree(problem).work, self._cores), _branching_share)
        if every or name == "rounding":
            self._bounding = self._add("dual bound", self._seeded(self._bound), lambda _: 0.7)
        if name == "rc2" or exact or (every and loadable):
            self._add("RC2", [run_rc2], self._rc2_share)

    @property
    def bounding(self) -> bool:
        return self._bounding is not None and not self._bounding.finished

    def _add(self, name: str, works: list[Work], share: Callable[[Method], float]) -> Method:
        """A method, with a thread for each of `works`."""
        method = Method(name, self.shared)
        self.methods.append(method)
        for work in works:
            method.workers.append(self._scheduler.start(partial(work, method), partial(share, method)))
        return method

    def _seeded(self, work: Callable[..., None], threads: int = 1) -> list[Work]:
        return [partial(work, rng=rng) for rng in self._rng.spawn(threads)]

    def _add_finder(self, name: str, works: list[Work], least_share: float) -> None:
        method = self._add(name, works, partial(_finder_share, least=least_share))
        self._finders.append((method, least_share))

    def _bound(self, method: Method, worker: Worker, rng: np.random.Generator) -> None:
        bounding = Bounding(rng, self._seconds / 4, worker.pause, lambda: self.shared.lower)
        for bound in bounding.bounds(method.problem):
            method.prove_at_least(bound)

    def _rc2_share(self, method: Method) -> float:
        """A core can be long in coming, so while there is hope RC2 has more than the searches have together."""
        if has_stalled(method):
            return 0.05
        # It proves most formulas with hard clauses either in its first seconds or never.
        ratio = 4 if method.problem.has_hard and method.seconds < 1.5 else 1.5
        return ratio * max(1, sum(_finder_share(*finder) for finder in self._finders))


def _finder_share(method: Method, least: float) -> float:
    """Full while the method keeps finding the best answers, and less the longer it has found none."""
    return max(least, min(1.0, (2 * method.improved_after + 0.05) / (method.seconds + 1e-9)))


def _branching_share(method: Method) -> float:
    """Most of the time once its bound leads and is close to the best cost."""
    shared = method.shared
    if shared.upper is None or not method.rises:
        return 1.0
    if method.bound < shared.lower:
        return 0.4
    # The first seconds are cheap to risk.
    closing = method.seconds < 2 or shared.upper - method.bound <= method.bound - method.rises[0][1]
    return 5.0 if closing else 0.7
