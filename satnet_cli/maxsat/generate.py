"""Random instances."""

import random
from collections.abc import Iterator

from satnet_cli.maxsat.formula import MAX_VARIABLES
from satnet_cli.maxsat.writer import cnf_lines, wcnf_lines
from satnet_cli.support.errors import InputError

MAX_LITERALS = 50_000_000
HEAVIEST = 10


def random_dimacs(variables: int, count: int, width: int = 3, weighted: bool = False, seed: int = 0) -> Iterator[str]:
    """Clauses of `width` different variables with random signs, all soft."""
    if not 1 <= width <= variables <= MAX_VARIABLES:
        raise InputError(f"--vars must be from --width ({width}, at least 1) to {MAX_VARIABLES:,}, not {variables}.")
    if not 0 <= count * width <= MAX_LITERALS:
        raise InputError(f"--clauses must be from 0 to {MAX_LITERALS // width:,} at this width, not {count}.")
    rng, pool = random.Random(seed), range(1, variables + 1)
    clauses = ([v if rng.getrandbits(1) else -v for v in rng.sample(pool, width)] for _ in range(count))
    if not weighted:
        return cnf_lines(clauses, variables, count)
    return wcnf_lines(((c, rng.randint(1, HEAVIEST)) for c in clauses), variables, count, HEAVIEST * count + 1)
