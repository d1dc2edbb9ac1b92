"""Which methods run on a problem, and how they share the time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from satnet_cli.maxsat import branch, packing
from satnet_cli.maxsat.bound import Bounding
from satnet_cli.maxsat.core_guided import has_stalled, is_closing, run_rc2
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.improve import find_feasible, improve
from satnet_cli.maxsat.linear_search import linear_search, suits_linear_search
from satnet_cli.maxsat.method import Method, Shared
from satnet_cli.maxsat.probsat import walk_to_feasible
from satnet_cli.maxsat.scheduler import Scheduler, Worker
from satnet_cli.maxsat.search import search
from satnet_cli.support.errors import InputError

Work = Callable[[Method, Worker], None]

_LOADING_SECONDS = {"hard": 1e-6, "soft": 4e-6}  # for a clause, into python-sat
_MOST_GOALS = 100_000  # soft clauses, each of which slows every call of the SAT search
_RC2_TRIAL = 1.5  # seconds. It proves most formulas with hard clauses either in these or never
_LINEAR_TRIAL = 1.0  # seconds, of which starting takes nearly half
_NEARLY_TIGHT = 0.8  # a bound, over the best cost
_LINEAR_DELAY, _WALK_DELAY = 0.2, 0.05  # so that a quick proof does not wait for them


class Portfolio:
    """Starts methods on the scheduler. `seconds` is the time that they will have."""

    def __init__(
        self, shared: Shared, scheduler: Scheduler, cores: int, seconds: float, rng: np.random.Generator
    ) -> None:
        self.methods: list[Method] = []
        self.shared, self._scheduler, self._cores, self._seconds, self._rng = shared, scheduler, cores, seconds, rng
        self._finders: list[tuple[Method, float]] = []
        self._bounding: Method | None = None
        self._linear: Method | None = None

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
            self._add_finder("local search", self._seeded(search, self._cores), least_share=0.9 if hard else 0.5)
        if name == "improve" or (every and loadable and soft <= _MOST_GOALS):
            self._add_finder("SAT search", self._seeded(improve), least_share=0.1)
        elif self.shared.best is None and name in ("portfolio", "rounding", "search"):
            self._add("feasible start", [find_feasible], lambda _: 1.0)
        if name in ("portfolio", "search") and self.shared.best is None:
            self._add("random walk", self._seeded(walk_to_feasible), _walk_share, _WALK_DELAY)
        if every and suits_linear_search(problem, self._seconds):
            self._linear = self._add("linear relaxation", [linear_search], _linear_share, _LINEAR_DELAY)
        if (every or name == "branch") and packs:
            self._add("branch and bound", [packing.pack], lambda method: 3.0 if method.seconds < 1 else 0.3)
        elif (every or name == "branch") and branch.can_branch(problem):
            self._add("branch and bound", self._seeded(branch.Tree(problem).work, self._cores), _branching_share)
        if every or name == "rounding":
            self._bounding = self._add("dual bound", self._seeded(self._bound), lambda _: 0.7)
        if name == "rc2" or exact or (every and loadable):
            self._add("RC2", [run_rc2], partial(self._rc2_share, exact=exact))

    @property
    def expects_gains(self) -> bool:
        """Whether a method is in the middle of work that shows nothing until it ends."""
        on_trial = self._linear if self._linear and self._linear.seconds < _LINEAR_TRIAL else None
        return any(m.is_promising or m in (self._bounding, on_trial) for m in self.methods if not m.finished)

    def _add(self, name: str, works: list[Work], share: Callable[[Method], float], delay: float = 0) -> Method:
        """A method, with a thread for each of `works`."""
        method = Method(name, self.shared)
        self.methods.append(method)
        for work in works:
            method.workers.append(self._scheduler.start(partial(work, method), partial(share, method), delay))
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

    def _rc2_share(self, method: Method, exact: bool) -> float:
        """A core can be long in coming, so while a proof looks near, RC2 has more than all the searches."""
        shares, has_hard = [_finder_share(*finder) for finder in self._finders], method.problem.has_hard
        on_trial, closing = method.seconds < _RC2_TRIAL, is_closing(method)
        searches_gain = self.shared.best is not None and max(shares, default=0) >= 1
        if has_stalled(method) and not (has_hard and closing):
            # With hard clauses its bound can leap, when it reaches the next stratum of weights.
            return 0.05 if not has_hard else 0.8 if on_trial else 0.05 if searches_gain else 0.2
        if on_trial or exact or closing:
            return (4 if on_trial and has_hard else 1.5) * max(1, sum(shares))
        return 0.15 if searches_gain else 0.7


def _finder_share(method: Method, least: float) -> float:
    """Full while the method keeps finding the best answers, and less the longer it has found none."""
    if method.is_promising:
        return 2.0
    return max(least, min(1.0, (2 * method.improved_after + 0.05) / (method.seconds + 1e-9)))


def _walk_share(method: Method) -> float:
    return 3.0 if method.is_promising else 0.2


def _linear_share(method: Method) -> float:
    if method.seconds < _LINEAR_TRIAL:
        return 2.0
    shared = method.shared
    # Only a relaxation that is nearly tight is a good guide to answers.
    if shared.upper is None or method.bound < max(shared.lower, _NEARLY_TIGHT * shared.upper):
        return 0.03
    return 1.5 if method.seconds < 4 * _LINEAR_TRIAL else _finder_share(method, least=0.2)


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
