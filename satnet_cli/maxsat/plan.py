"""What a solve is asked to do, and what it returns. It imports nothing slow, so that bad options fail at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from satnet_cli.support.errors import InputError

if TYPE_CHECKING:
    from numpy import ndarray

OPTIMUM, SATISFIABLE, UNSATISFIABLE, UNKNOWN = "OPTIMUM FOUND", "SATISFIABLE", "UNSATISFIABLE", "UNKNOWN"
METHODS = ("portfolio", "rounding", "search", "improve", "rc2", "branch")
DEFAULT_SECONDS = 10.0


@dataclass
class Result:
    """`assignment[i]` is the value of variable i + 1. Each stage has a `name`, `cost`, `lower_bound` and `seconds`."""

    status: str = UNKNOWN
    cost: int | None = None
    lower_bound: int = 0
    assignment: "ndarray | None" = None
    seconds: float = 0.0
    stages: list[dict[str, Any]] = field(default_factory=list)


OnAnswer = Callable[[Result], bool | None]


@dataclass(frozen=True)
class Plan:
    """How to solve. An `endless` plan with no time limit runs until it has a proof.

    A plan with no time limit also ends once no method gains, and `until_stalled` asks for that within a limit.
    """

    time_limit: float | None = None
    method: str = "portfolio"
    exact: bool = False
    seed: int = 0
    cores: int | None = None
    endless: bool = False
    until_stalled: bool = False

    def __post_init__(self) -> None:
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"--time-limit must be a number of seconds above 0, not {self.time_limit}.")
        if self.method not in METHODS:
            raise InputError(f"--method must be one of {', '.join(METHODS)}, not {self.method!r}.")
        if self.cores is not None and not (isinstance(self.cores, Integral) and 1 <= self.cores <= 1024):
            raise InputError(f"--cores must be a whole number from 1 to 1,024, not {self.cores}.")

    @property
    def seconds(self) -> float:
        return self.time_limit or (math.inf if self.endless else DEFAULT_SECONDS)

    @property
    def may_stall(self) -> bool:
        proving = self.exact or self.endless or self.method in ("rc2", "branch")
        return self.until_stalled or (self.time_limit is None and not proving)


def choose_method(method: str | None, local_search: bool) -> str:
    if not local_search and method not in (None, "rounding"):
        raise InputError(f"--method {method} contradicts stopping at the rounding. Give one.")
    return method if method is not None else "portfolio" if local_search else "rounding"
