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

# A rule's own noise: exceptions beyond the table's rate, as a share of those that chance would give
OWN_NOISE = 0.03  # later rows will break the rule as often, so it stays near the false-alarm target
OWN_NOISE_OF_MAPS = 0.12  # among configurations, which have no habits that a map could be mistaken for
SCATTERED = 0.7  # of a sum's exceptions miss by different amounts, if they are mistakes and not a missing term

# Values and numbers
LEAST_ROWS = 3  # with a value, for its absence anywhere to mean something
FEW_NUMBERS, MOST_LABELS = 12, 32  # different numbers. Fewer are labels, more are amounts, and between them it depends.
ROOM = 3  # rows that a context must be expected to test, or else chance is reckoned in the whole table
LEAST_EXPECTED = 1.0  # rows, for an option to be among those that a value rules out
CONFIRMING = 3  # rows beyond those that fix a null space. With fewer, any table has equalities.
SURE_PAIR = 25  # nats. Pairs of columns that show this much need no help from whole permutations.
LEAST_OVERLAP = 0.02  # of the rows that chance puts out of order. Below it, two columns are just of different sizes.
NEAR = 0.1  # of the larger number. A bound that no row comes so near is no more than a tendency.
MISSING_TIES = 8  # before `<=` becomes `<`, so that chance does it less than once in 3,000
GAP_REACH = 3  # places to each side of a hole in a histogram, which say what chance would have put there

# Bounds within a group
LEAST_GROUP = 30  # rows, to tell an edge from a tail
EDGE_ROWS, EDGE_DENSITY = 10, 0.6  # a group's outermost rows must be this dense, or it is a tail that thins out
LEAST_OUTSIDE = 0.03  # of the rows must lie past a bound or a sign, or it is only the column's own end

# Dependencies
FEWEST_KEYS = 4  # smaller maps read better as clauses. Among records, where clauses are few, one key less will do.
FEWEST_KEYS_FOR_NOISE = 8  # among fewer values, a rare but true one looks just like a mistake
MANY_KEYS = 20  # enough to leave some out of a map, or to show what a column's values have in common
MOST_SKIPPED = 0.1  # of the rows may have a key with several true values, before a map is only a tendency
SURPRISE = 0.01  # the chance, over all that were tried, at which exceptions count as following a pattern
VARIED = 0.7  # a target is varied if chance would get it wrong this often, so that agreement means something

# The layer's weights
STRONG_COUPLINGS = (0.1, 0.01, 0.001)  # shares of the pairs that do meet, whose couplings are as strong
BY_LUCK = 3e-4  # for each of those, so that random weights propose something once in a thousand times

# Tables of records
LONGEST_MENU = 100  # values. A column with more names things, such as customers, and is no choice from a list.
NEARLY_ALL = 0.98  # of a column's cells, so that a few wrong ones do not change what it is taken for
MOST_UNDATED = 0.05  # of the rows, in a column of dates that stands for their order
GROWING = 0.8  # rank correlation with time. Slower growth stays within the headroom of a range.
YEARS = 1800, 2100  # whole numbers that all lie between these are taken for years, which go on
LATEST = 0.2  # of the rows are held out at a time: enough to see a rate of 1%, and to leave most to learn from
DRIFT = 0.25  # of the false-alarm target. Rules on one topic that cost more in the latest rows have gone stale.
NOISE_GROWTH = 3  # times a rule's earlier exceptions, past which later ones are change and not mistakes
CONVENTION = 0.15  # of its cells show it, if a column may be blank, negative or repeated. So 40 rows make a rule.
LEAST_TYPO_RATE = 0.01  # of the words misspelled, from which any cell of the table is taken to be wrong as often
TYPO_MARGIN = 1.5  # times that share, since columns differ in how often they are wrong

# Lists of values and spelling
EARLY = 1 / 3  # of the rows must have shown every value, for a list to be closed
LONGEST_CLOSED = 12  # values. A longer list names things, such as products or staff, and gains more of them.
SHORTEST_WORD = 4  # characters. Shorter values are often one edit apart, and both right.
RARE = 3  # rows. A new value with more is a slip only if the known one beside it is far commoner.
RARER = 3  # times, for a misspelling beside the value that was meant
MOST_LOOKALIKES = 0.002  # of the later rows may pass for slips, in a column that is spell-checked

# Blanks, keys, ranges and shapes
LEAST_EXPLAINED = 0.3  # of a column's blanks, or of its cells, for a conditional rule to be worth its line
LEAST_REPEATS = 0.01  # of the rows that chance would repeat. With fewer, several columns are a key only by luck.
HEADROOM = 3  # times the largest number, before rounding up: room for growth, yet a lost decimal point shows
FULL_SCALES = 1, 100  # a column that often reaches one of these and never passes it is a share or a percentage
YEARS_BACK = 5, 30  # the least and the most that a date may be before the first: far, but less than a century
MOST_LAYOUTS, MOST_LENGTHS = 3, 4  # a pattern with more alternatives or lengths would only list the examples

# Formulas
LEAST_AGREEING = 0.12  # of the pairs of rows, which a constant that differs by six categories still reaches
COARSEST = 0.03  # relative error from rounding, past which a pair of rows says nothing about a product
COARSEST_ROUNDING = 0.05  # the chance of keeping a rounded formula by luck, past which any tendency would keep it
LOOSER_GAIN = 0.2  # of a formula's exceptions, which rounding or a tolerance must take in
CASES_A_TERM = 4  # different rows for each term. With fewer, some formula fits any small table of labels.
NATS_A_TERM = 3  # for the choice of each term's sign, operation and constant
LEAST_REGIME, MOST_REGIMES = 0.03, 6  # a formula's share of the rows, and formulas for one column. More is a map.
SECOND_PREMISE = 1.2  # times as many rows must be covered, to make up for one more premise
