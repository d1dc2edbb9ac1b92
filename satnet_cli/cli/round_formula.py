"""`satnet round` on a MAXSAT file."""

import gc
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from satnet_cli.cli.console import say
from satnet_cli.cli.formula_answers import AnswerFormat, summarise, summarise_ranking
from satnet_cli.maxsat.names import parse_literals
from satnet_cli.maxsat.plan import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, Plan, Result, choose_method
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source, atomic_write

if TYPE_CHECKING:
    from satnet_cli.maxsat.dimacs import DimacsFile

_COMPETITION_CODES = {OPTIMUM: 30, UNSATISFIABLE: 20, SATISFIABLE: 10, UNKNOWN: 0}


@dataclass
class _Job:
    """A signal may come before there is anything to interrupt."""

    signalled: bool = False
    file: "DimacsFile | None" = None

    def interrupt(self, *_: object) -> None:
        self.signalled = True

    def load(self, source: Source, with_names: bool) -> "DimacsFile | None":
        """Import and read on another thread, since a signal's handler must wait for this one to leave compiled code."""
        loaded: Future[DimacsFile] = Future()

        if "numpy" not in sys.modules:  # whose threads would start by spinning on every core
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

        def work() -> None:
            gc.disable()  # the imports make many objects and no garbage
            try:
                from satnet_cli.maxsat.dimacs import read_file

                import_module("satnet_cli.maxsat.solve")
                loaded.set_result(read_file(source, with_names))
            except Exception as error:
                loaded.set_exception(error)
            finally:
                gc.freeze()  # which also spares Python from looking through them as it exits
                gc.enable()

        Thread(target=work, daemon=True).start()
        while not self.signalled and not self.file:
            with suppress(TimeoutError):
                self.file = loaded.result(0.02)
        return None if self.signalled else self.file

    def solve(self, file: "DimacsFile", assumed: list[int], plan: Plan, print_costs: bool) -> Result:
        from satnet_cli.maxsat.solve import Solving

        def improved(cost: int) -> None:
            if print_costs:
                print(f"o {cost}", flush=True)

        formula = file.formula.with_hard([[literal] for literal in assumed])
        with Solving(formula, plan, improved, stop=lambda: self.signalled) as solving:
            result = solving.run()
        summarise(result, solving.verified, bool(assumed))
        return result

    def rank(self, file: "DimacsFile", assumed: list[int], plan: Plan, count: int) -> list[Result]:
        from satnet_cli.maxsat.incremental import MaxSATSolver

        if 0 < len(file.names) < file.written.variables:
            say(f"Answers differ in the named variables ({len(file.names):,}). The others are taken for helpers.")
        over = list(file.names) or range(1, file.written.variables + 1)
        results = MaxSATSolver(file.formula).ranking(count, assumed, over, plan, lambda: self.signalled)
        results = results or [Result(UNSATISFIABLE)]
        if results[0].cost is None:
            summarise(results[0], False, bool(assumed))
        else:
            summarise_ranking(results, count)
        return results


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
    assume: Sequence[str] | None = None,
    best: int | None = None,
    output: Path | None = None,
) -> int:
    output = None if str(output) == "-" else output
    _refuse_conflicts(source, decode, competition, best, output)
    cores = 1 if competition and cores is None else cores
    method = choose_method(method, local_search=decode != "hyperplane")
    plan, job = Plan(time_limit, method, exact or decode == "exact", seed, cores, endless=competition), _Job()
    shown, results = AnswerFormat(json_output, falsified, with_cost=bool(best or output)), [Result()]

    with _signals_to(job.interrupt):
        # The file is opened first, so that a bad path does not cost a solve.
        with atomic_write(output) if output else nullcontext() as stream:
            if file := job.load(source, with_names=bool(assume or best)):
                assumed = parse_literals(assume or (), file.names, file.written.variables)
                say(f"{source}: {repr(file.written).removeprefix('<Formula: ').removesuffix('>')}")
                if competition and hasattr(select, "poll"):
                    Thread(target=_await_closed_pipe, args=(job.interrupt,), daemon=True).start()
                if best:
                    results = job.rank(file, assumed, plan, best)
                else:
                    results = [job.solve(file, assumed, plan, print_costs=not (json_output or output))]
            else:
                summarise(results[0], False, False)
            lines = (line for result in results for line in shown.lines(result, file))
            if stream:
                stream.writelines(map(str.encode, lines))
            else:
                sys.stdout.writelines(lines)
                sys.stdout.flush()
        status = _COMPETITION_CODES[results[0].status] if competition else int(results[0].cost is None)
        if job.signalled:
            # Threads may be in the middle of reading, compiling or a long call, and nothing of theirs needs saving.
            os._exit(status)
        return status


def _refuse_conflicts(source: Source, decode: str, competition: bool, best: int | None, output: Path | None) -> None:
    if decode not in ("auto", "hyperplane", "exact"):
        raise InputError(f"--decode for a formula must be auto, hyperplane or exact, not {decode!r}.")
    if best is not None and best < 1:
        raise InputError(f"--best must be 1 or more, not {best}.")
    if best and competition:
        raise InputError("--competition prints one answer, and --best several. Give one.")
    if output and output.is_file() and os.path.isfile(source.name) and output.samefile(source.name):
        raise InputError("is the formula itself, and the answer would replace it. Give -o another name.", str(output))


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
