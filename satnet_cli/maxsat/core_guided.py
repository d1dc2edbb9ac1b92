"""RC2 as a member of the portfolio. It raises the lower bound, one unsatisfiable core at a time."""

import warnings

from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.rc2 import RC2Process
from satnet_cli.maxsat.scheduler import SLICE_SECONDS, Worker


def run_rc2(method: Method, worker: Worker) -> None:
    shared, offered = method.shared, None
    with RC2Process(method.problem.as_formula()) as rc2:
        worker.seconds_elsewhere = rc2.processor_seconds
        while rc2.running:
            rc2.run_for(SLICE_SECONDS, None if shared.upper is None else b"%d" % shared.upper)
            if (model := rc2.model) is not None and model is not offered:
                method.offer(offered := model)
            method.prove(rc2.lower_bound)
            if rc2.running:
                worker.pause()
    if not rc2.finished:
        warnings.warn("RC2's process ended early, perhaps for lack of memory.", stacklevel=1)
    elif rc2.answer is None:
        method.refute()
    else:
        method.offer(rc2.answer)
        method.prove(rc2.lower_bound)


def has_stalled(method: Method) -> bool:
    """Whether RC2 trails another bound, or has slowed down far from the best cost."""
    shared = method.shared
    if shared.upper is None or method.seconds < 0.1:
        return False
    if 2 * (shared.upper - shared.lower) < shared.upper - method.bound:
        return True
    # Before several cores are found, a wide gap may only mean that the best cost is poor.
    typical = method.problem.typical_weight
    if method.bound < 10 * typical:
        return False
    return shared.upper - method.bound > 20 * max(_recent_rise(method), typical)


def is_closing(method: Method) -> bool:
    """Whether a few more cores, or a few times its time so far, might bring RC2's bound up to the best cost."""
    upper = method.shared.upper
    return upper is not None and upper - method.bound <= 5 * max(_recent_rise(method), method.problem.median_weight)


def _recent_rise(method: Method) -> int:
    """In the second half of its time."""
    return method.bound - next((bound for seconds, bound in reversed(method.rises) if seconds < method.seconds / 2), 0)
