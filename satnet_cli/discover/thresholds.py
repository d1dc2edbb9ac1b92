"""Every statistical threshold of the search, with its reason. Budgets of work stay in the files that spend them."""

# The test of evidence
FALSE_DISCOVERY_RATE = 0.1  # of a long list of rules of one shape, the share that may be chance
LONG_LIST = 30  # rules. A first rule needs odds this many times better, so that noise gives a clean page.
IMPLAUSIBLE = 1e-3  # exceptions that noise would give less often than this refute a rule
SECOND_OPINION = 10  # nats, for a rule from the layer's weights that a search of the same rows passed over
COPIES_BY_CHANCE = 3  # times what independent columns would give, since columns are never quite independent

# False alarms
DEFAULT_FALSE_ALARMS = 0.02
FOR_EXCEPTIONS = 0.6  # of the false-alarm target. The rest is for rows that the examples gave no warning of.
FEW_ROWS = 200  # with fewer, the held-out rows cannot confirm the default target, and the user is told so

# The noise rate
NOISY_ROWS_ALLOWED = 0.005  # of any table, since hardly one is free of mistakes
MOST_NOISE = 0.05  # of the cells. Beyond it, wrong cells cannot be told from tendencies.
ROOM_FOR_EXCEPTIONS = 50  # rows that chance would break, before a rule in a clean table may have an exception
TELLING = 20  # rows that chance would break, for a rule's exceptions to say anything about noise
NOISE_EVIDENT = 5  # nats by which wrong cells must explain exceptions better than tendencies do
NOISE_SUSPECTED = 6  # times the allowance, for a trial search that looks for signs of noise
BAD_LUCK = 3  # times the expected exceptions, so that one unlucky pair does not spoil a large set
VERY_NOISY = 0.015  # of the rows. Further rules about cells so often wrong would be rules about the mistakes.

# A rule's own noise: exceptions beyond the table's rate, as a share of those that chance would give
OWN_NOISE = 0.05  # for a sum or an order, which chance seldom comes near
OWN_NOISE_OF_MAPS = 0.2  # for a map or a constant, whose exceptions are also tested for a pattern
SCATTERED = 0.7  # of a sum's exceptions miss by different amounts, if they are mistakes and not a missing term

# Values and numbers
LEAST_ROWS = 3  # with a value, for its absence anywhere to mean something
FEW_NUMBERS, MOST_LABELS = 12, 32  # different numbers. Fewer are labels, more are amounts, and between them it depends.
ROOM = 3  # rows that a context must be expected to test, or else chance is reckoned in the whole table
LEAST_EXPECTED = 1.0  # rows, for an option to be among those that a value rules out
CONFIRMING = 3  # rows beyond those that fix a null space. With fewer, any table has equalities.
SURE_PAIR = 25  # nats. Pairs of columns that show this much need no help from whole permutations.
LEAST_OVERLAP = 0.02  # of the rows that chance puts out of order. Below it, two columns are just of different sizes.
MISSING_TIES = 8  # before `<=` becomes `<`, so that chance does it less than once in 3,000
GAP_REACH = 3  # places to each side of a hole in a histogram, which say what chance would have put there

# Bounds within a group
LEAST_GROUP = 30  # rows, to tell an edge from a tail
EDGE_ROWS, EDGE_DENSITY = 10, 0.6  # a group's outermost rows must be this dense, or it is a tail that thins out
LEAST_OUTSIDE = 0.03  # of the rows must lie past a bound, or it is the column's own end

# Dependencies
FEWEST_KEYS = 4  # smaller maps read better as clauses
FEWEST_KEYS_FOR_NOISE = 8  # among fewer values, a rare but true one looks just like a mistake
MANY_KEYS = 20  # enough to leave some out of a map, or to compare providers on
MOST_MISSPELLED, MOST_OTHER_MISTAKES, MOST_SKIPPED = 0.3, 0.1, 0.1  # of the rows, before a map is only a tendency
MISSPELLING = 0.5  # the most that may differ, as a share of the characters
RARER = 3  # times, for a misspelling beside the value that was meant
SURPRISE = 0.01  # the chance, over all that were tried, at which exceptions count as following a pattern
VARIED = 0.7  # a target is varied if chance would get it wrong this often, so that agreement means something
RELIABLE, FEWEST_CLAIMS = 0.85, 20  # a provider's accuracy, and the claims that it takes to judge that

# The layer's weights
STRONG_COUPLINGS = (0.1, 0.01, 0.001)  # shares of the pairs that do meet, whose couplings are as strong
BY_LUCK = 3e-4  # for each of those, so that random weights propose something once in a thousand times
