"""Aperture as a program, from the copy in the `hermax` package. It prints its best cost when its time is over.

python benchmarks/aperture_peer.py FILE.wcnf SECONDS

The file has a header with a top weight, and a clause on each line. The seconds are of processor time, after reading.
"""

import ctypes
import os
import signal
import sys

from hermax.core._aperture_native import Aperture

solver = Aperture()
with open(sys.argv[1]) as lines:
    variables, _, top = map(int, next(lines).split()[2:])
    for _ in range(variables):
        solver.new_var()
    for line in lines:
        weight, *clause, _ = map(int, line.split())
        if weight < top:
            clause.append(solver.new_var())
            solver.set_soft(clause[-1], weight)
        solver.add_clause(clause)


@ctypes.CFUNCTYPE(None, ctypes.c_int)
def report(_: int) -> None:
    if (cost := solver.objective_value()) < top:
        print(f"o {cost}", flush=True)
    os._exit(0)


# The package has no time limit and never returns to Python, so only a handler that C calls can stop it.
ctypes.CDLL(None).signal(signal.SIGPROF, report)
signal.setitimer(signal.ITIMER_PROF, float(sys.argv[2]))
if solver.solve() == 30:
    print("s OPTIMUM FOUND")
report(0)
