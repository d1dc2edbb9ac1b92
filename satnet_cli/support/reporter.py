"""How a training tells its caller what is happening."""

from typing import Any


class Reporter:
    """Hears how a training goes. This one says nothing."""

    def note(self, message: str) -> None: ...

    def step(self, stage: str, done: int, total: int, loss: float | None) -> None: ...

    def check(self, check: dict[str, Any]) -> None: ...
