"""python-sat's RC2 in a process of its own, since its SAT solver can overrun any budget by many seconds."""

from satnet_cli.maxsat.subprocess_solver import SolverProcess


class RC2Process(SolverProcess):
    module = "satnet_cli.maxsat.rc2_child"
