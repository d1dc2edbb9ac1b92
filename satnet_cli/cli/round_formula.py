"""`satnet round` on a MAXSAT file."""

import gc
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Thread
from typing import TYPE_CHECKING, Any

from satnet_cli.cli.console import err, print_json, print_table, say
from satnet_cli.maxsat.plan import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, Plan, Result, choose_method
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source

if TYPE_CHECKING:
    from satnet_cli.maxsat.formula import Formula
    from satnet_cli.maxsat.solve import Solving

_COMPETITION_CODES = {OPTIMUM: 30, UNSATISFIABLE: 20, SATISFIABLE: 10, UNKNOWN: 0}


@dataclass
class _Job:
    """A signal may come before there is anything to interrupt."""

    signalled: bool = False
    formula: "Formula | None" = None
    solving: "Solving | None" = None

    def interrupt(self, *_: object) -> None:
        self.signalled = True
        if self.solving:
            self.solving.interrupted = True

    def load(self, source: Source, plan: Plan, improved: Callable[[int], None]) -> "Solving | None":
        """Import and read on another thread, since a signal's handler must wait for this one to leave compiled code."""
        loaded: Future[None] = Future()

        if "numpy" not in sys.modules:  # whose threads would start by spinning on every core
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

        def work() -> None:
            gc.disable()  # the imports make many objects and no garbage
            try:
                from satnet_cli.maxsat.dimacs import read_formula
                from satnet_cli.maxsat.solve import Solving

                self.formula = read_formula(source)
                self.solving = Solving(self.formula, plan, improved)
                loaded.set_result(None)
            except Exception as error:
                loaded.set_exception(error)
            finally:
                gc.freeze()  # which also spares Python from looking through them as it exits
                gc.enable()

        Thread(target=work, daemon=True).start()
        while not self.signalled:
            with suppress(TimeoutError):
                loaded.result(0.02)
                return None if self.signalled else self.solving
        return None


def round_formula(
    source: Source,
    decode: str,
    exact: bool,
    seed: int,
    json_output: bool,
    *,
    time_limit: float | None,
    method: str | None,
    cores: int | None,
    falsified: bool,
    competition: bool,
) -> int:
    if decode not in ("auto", "hyperplane", "exact"):
        raise InputError(f"--decode for a formula must be auto, hyperplane or exact, not {decode!r}.")
    cores = 1 if competition and cores is None else cores
    method = choose_method(method, local_search=decode != "hyperplane")
    plan, job = Plan(time_limit, method, exact or decode == "exact", seed, cores, endless=competition), _Job()

    def improved(cost: int) -> None:
        if not json_output:
            print(f"o {cost}", flush=True)

    def answer(result: Result, verified: bool) -> int:
        _print_answer(result, _false_clauses(job.formula, result) if falsified else None, json_output, verified)
        status = _COMPETITION_CODES[result.status] if competition else int(result.cost is None)
        if job.signalled:
            # Threads may be in the middle of reading, compiling or a long call, and nothing of theirs needs saving.
            if job.solving:
                job.solving.close()
            os._exit(status)
        return status

    with _signals_to(job.interrupt):
        solving = job.load(source, plan, improved)
        if solving is None:
            return answer(Result(), verified=False)
        say(f"{source}: {repr(job.formula).removeprefix('<Formula: ').removesuffix('>')}")
        if competition and hasattr(select, "poll"):
            Thread(target=_await_closed_pipe, args=(job.interrupt,), daemon=True).start()
        with solving:
            return answer(solving.run(), solving.verified)


def _await_closed_pipe(then: Callable[[], None]) -> None:
    """A solve with no time limit may never print again, and so never learn that its reader has gone."""
    watched = select.poll()
    watched.register(1, select.POLLERR | select.POLLHUP)
    # macOS reports at once that it cannot watch a terminal.
    if not watched.poll()[0][1] & select.POLLNVAL:
        then()


@contextmanager
def _signals_to(handler: Callable[..., None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        # The entry point's handler for --competition would print a second `s` line.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGINT, before[signal.SIGINT])


def _print_answer(
    result: Result, false_clauses: list[dict[str, Any]] | None, json_output: bool, verified: bool
) -> None:
    _show_stages(result, verified)
    values = None if result.assignment is None else (result.assignment.view("u1") + ord("0")).tobytes().decode()
    if json_output:
        listed = {} if false_clauses is None else {"falsified": false_clauses}
        print_json(vars(result) | {"assignment": values} | listed)
    else:
        for clause in false_clauses or ():
            print("c falsified clause {number}, weight {weight}:".format(**clause), *clause["literals"], 0)
        print(f"s {result.status}")
        if values is not None:
            print(f"v {values}")
    sys.stdout.flush()


def _false_clauses(formula: "Formula | None", result: Result) -> list[dict[str, Any]]:
    if formula is None or result.assignment is None:
        return []
    false = formula.falsified(result.assignment)
    return [
        {"number": index + 1, "weight": weight, "literals": clause}
        for index, (clause, weight) in zip(false.tolist(), formula.clauses_at(false), strict=True)
    ]


def _show_stages(result: Result, verified: bool) -> None:
    rows = [
        (
            stage["name"],
            "none" if stage["cost"] is None else stage["cost"],
            stage["lower_bound"],
            f"{stage['seconds']:.2f}",
        )
        for stage in result.stages
    ]
    if rows:
        print_table(["stage", "cost", "lower bound", "seconds"], rows, err)
    if result.cost is not None:
        gap = "optimal" if result.status == OPTIMUM else f"at most {result.cost - result.lower_bound} above the optimum"
        check = "Verified by python-sat." if verified else "Recomputed from the clauses as read."
        say(f"Cost {result.cost}, {gap}. {check}")
    elif result.status == UNKNOWN:
        say("Stopped before any answer that keeps the hard clauses was found. Give it longer, with --time-limit.")
