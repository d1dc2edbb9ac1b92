"""The kinds of slip, and the model's constants. They are the same for every table."""

import math
from enum import IntEnum

import numpy as np


class Slip(IntEnum):
    TYPO = 0
    SWAPPED = 1  # another of the column's values
    GARBLED = 2  # a value that no other cell has
    BLANKED = 3
    SIGN = 4
    TENFOLD = 5
    HUNDREDFOLD = 6
    THOUSANDFOLD = 7
    CENTURY = 8


# Before any is seen, a column is expected to have this many slips of each kind in its cells and PRIOR_CELLS more.
PRIOR_SLIPS = np.array([0.5, 0.5, 0.3, 0.3, 0.1, 0.03, 0.03, 0.03, 0.03])
PRIOR_CELLS = 100
GARBLED_WORDS = 0.03  # far fewer than for numbers, since a new word is mostly just new

HARD = -60.0  # the log cost of breaking a rule that a person wrote: more than that of any mend
UNUSUAL = math.log(0.02)  # of breaking a learned bound or pattern, whose surprise the prior mostly holds already
WARNED = math.log(0.2)  # of passing a learned bound that only warns
ROUNDED_OTHERWISE = math.log(0.01)  # of missing a learned formula by no more than both of these:
ROUNDING_STEPS, ROUNDING_SHARE = 3.5, 0.01
FEWEST_ALIKE_GAPS, LEAST_SHARE_OF_GAPS = 5, 0.15  # of a learned formula's breaches, to be a pattern and no mistakes

# Misspellings prove that a table has mistakes. Only then are the exceptions to a pattern taken for more of them.
MISTAKES_PER_TYPO = 1.5  # in each column, at most
TRUE_IN_DIRTY, TRUE_IN_CLEAN = 0.01, 0.1  # the share of a rule's exceptions that are taken to be true
STALE = 0.05  # a learned rule that more of the rows break, beyond those mistakes, no longer holds

ENUMERATED = 40  # the commonest values of a column, which are tried in every conflict
MOST_KEYS = 4  # that are tried for leading to a value
LEAST_BELIEF = 1e-6  # in a misspelling, below which no context would make it likely
SURE_OF_COLUMN = 0.9  # from which a mistake counts towards one column's rate alone
RATE_ROUNDS, RATE_ROWS = 4, 2000  # of expectation maximisation, and the rows in conflict that it reads
MOST_CHANGES = 40  # in one row
BATCH_CELLS = 50_000  # between reports of progress
