"""Seeded rules of every kind, and rows for them, with awkward names and values."""

import csv
import random
from typing import NamedTuple

from satnet_cli.rules.words import in_quotes, write_name, write_value

NAMES = [
    *(
        "order",
        "select",
        "rule",
        "t",
        "null",
        "Unit Price",
        "it's",
        'a "b"',
        "50%",
        "a:b",
        "x; DROP TABLE y --",
        "größe",
    ),
    *(
        "a.b",
        "名前",
        "/* c */",
        "back\\slash",
        "$1",
        "?",
        "key_1",
        "word",
        "a`b",
        "{{ x }}",
        "number",
        "target",
        "x",
        "n",
    ),
]
WORDS = [
    "O'Brien",
    'say "hi"',
    "a\\b",
    "100%",
    "a_b",
    "École",
    "Straße",
    "'; --",
    "{{ 1 }}",
    "${x}",
    "*/",
    "=1+1",
    "1",
    "07",
]
BLANKS = [None, None, "", "  ", "?", "NA", "n/a", "NULL", "#DIV/0!"]
AMOUNTS = ["0", "1", "2", "3", "-1", "0.1", "0.2", "0.3", "1.005", "1.01", "1.00", "2.5", "-2.5", "1200", "3.0", "0.03"]
ODD_AMOUNTS = [
    "$1,200.00",
    "(2.50)",
    "-$1",
    "2.50-",
    " 3 ",
    "+2",
    ".1",
    "3.",
    "1e2",
    "2%",
    "1 200",
    "inf",
    "-inf",
    "none",
]
NO_AMOUNTS = ["12 kg", "1,2,3", "--1", "(1", "1-", "x", "1.2.3", "$", "1e", "Nan", "0x10", "1_0"]
WIDE = [str(9_007_199_254_740_992 + step) for step in range(4)] + ["1", "2", "-9007199254740993", "9007199254740995"]
DATES = ["2024-02-29", "2024-03-01", "2023-12-31", "1969-07-20", "2024-01-05", "0987-06-05"]
MOMENTS = ["2024-02-29 14:30:00", "2024-03-01 00:00:00", "2023-12-31 23:59:59.5", "1969-07-20 20:17:00"]
ODD_DATES = [
    *("29/02/2024", "1/3/24", "5.1.2024", "31-Dec-23", "March 1, 2024", "2024-03", "Jan 2024", "20240229", "2024/3/1"),
    *(
        "2024-02-29T23:30:00-01:00",
        "2024-03-01 1:00+0100",
        "29/02/2024 2:30 PM",
        "1 Mar. 2024, 12:00 am",
        "2024-01-05t09:15Z",
    ),
    *("2023-02-29", "2024-13-01", "31/04/2024", "soon", "2024-01-05 25:00", "0000-01-01", "1 Marc 2024", "-"),
]
TIMES = [
    "9:15",
    "09:15:00",
    "9:15 AM",
    "12:00 am",
    "1:30pm",
    "31:15",
    "-0:30",
    "1 days 07:15:00",
    "9:15:30.25",
    "9:75",
    "15",
]
CODES = [
    "SO123",
    "so124",
    " SO123",
    "PO9",
    "SO12",
    "a@b.c",
    "A]^-",
    "É1",
    "é1",
    "x  y",
    "x y",
    "x\ty",
    "Na",
    "SO123\xa0",
]
PATTERNS = [
    r"SO\d{3}",
    r"(SO|PO)\d+",
    r"[^@]+@[^@]+\.\w+",
    r"a[\]^-]*",
    r"é.",
    r"\w\s\w",
    r".{2,4}",
    r"\D+\d?",
    r"[^\^]{1,300}",
]
CITIES = ["Leeds", "York", "New York", "New Town", "Old Town", "Area 51", "Bath"]
NEW_CITIES = ["Leds", "Yrok", "Yorke", "Area 52", "Area 511", "Area5 1", "Hull", "New Tovn", "Path", "NewYork"]


class World(NamedTuple):
    rules: str
    names: list[str]
    rows: list[list[str | None]]
    types: dict[str, str]

    def write(self, folder):
        (folder / "rules.txt").write_text(self.rules)
        with open(folder / "rows.csv", "w", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows([self.names, *self.rows])
        return folder / "rules.txt", folder / "rows.csv"


def world(seed, typed, count=150, names=NAMES):
    """The first column numbers the rows."""
    rng = random.Random(seed)
    pick = rng.choice
    names = rng.sample(names, 15)
    a, b, c, big, huge, few, yes, tick, kind, other, start, end, time, code, city = map(write_name, names)
    words, others = rng.sample(WORDS, 4), rng.sample(WORDS, 4)

    def respelled(word):
        return pick([word, word, word.upper(), f" {word} ", word.lower()])

    def cells(plain, odd, sql_type):
        if typed and sql_type:
            return sql_type, [None if rng.random() < 0.12 else pick(plain) for _ in range(count)]
        return "TEXT", [pick(rng.choices([plain, odd, BLANKS], [7, 2, 1])[0]) for _ in range(count)]

    amounts = ODD_AMOUNTS + NO_AMOUNTS
    columns = [
        (f"{a}: numbers from -3 to 1200 by 0.001", AMOUNTS, amounts, "DOUBLE PRECISION"),
        (f"{b}: numbers from -3 to 1200 by 0.001", AMOUNTS, amounts, "DECIMAL(12, 3)"),
        (f"{c}: numbers from 0 to 3 by 1; -999 is missing", ["0", "1", "2", "3", "-999"], ["-999.0", "x"], "INTEGER"),
        (f"{big}: numbers from 0 to 9007199254740995 by 1", WIDE, ["9007199254740993.0", "1.5"], "BIGINT"),
        (f"{huge}: numbers from 0 to 9007199254740995 by 1", WIDE, ["x"], "BIGINT"),
        (
            f"{few}: numbers 1, 2, 2.5{pick(['', ', ...'])}",
            ["1", "2", "2.5", "4"],
            ["1.0", "02", "two"],
            "DOUBLE PRECISION",
        ),
        (f"{yes}: yes/no no, yes", ["true", "false"], ["Y", "0", "1.0", "No", "maybe"], "BOOLEAN"),
        (f"{tick}: yes/no no, yes; blank is no", ["x", "X", ""], ["yes", "0", "maybe", "✓"], None),
        (f"{kind}: {', '.join(map(write_value, words))}", [*map(respelled, words * 3)], [*others, "1.0", "yes"], None),
        (
            f"{other}: {', '.join(map(write_value, others))}, ...",
            [*map(respelled, others * 3)],
            ["z", "Z", "1.00"],
            None,
        ),
        (f"{start}: dates; day first; 1969-07-20 is missing", DATES, ODD_DATES, "DATE"),
        (f"{end}: dates; with times; day first", MOMENTS + DATES, ODD_DATES, "TIMESTAMP"),
        (f"{time}: durations", TIMES, TIMES, None),
        (f"{code}: text", CODES, CODES, None),
        (f"{city}: {', '.join(map(write_value, CITIES))}, ...; spell-checked", CITIES, NEW_CITIES, None),
    ]
    types, table = zip(*(cells(*column[1:]) for column in columns), strict=True)

    def term(depth=2):
        if depth == 0:
            return pick([a, b, c, a, b, few, yes, f"({a} or 0)", f"({kind}={in_quotes(words[0])})", "2", "0.1"])
        x, y = term(depth - 1), term(rng.randrange(depth))
        forms = [f"({x} + {y})", f"({x} - {y})", f"({x} * {y})", f"({x} / {y})", f"abs({x})", f"min({x}, {y})"]
        return pick([*forms, f"max({x}, {y})", f"round({x}, {pick([2, 0, 1, -1])})"])

    def comparison():
        sign, part = (
            pick(["=", "!=", "<", "<=", ">", ">="]),
            pick(["year", "quarter", "month", "day", "weekday", "hour"]),
        )
        return pick(
            [
                f"{a} {sign} {term()}",
                f"{term(1)} {sign} {b} + {c}",
                f"{pick([a, b, c])} {sign} {pick(AMOUNTS)}",
                f"{a} = {term(1)} within 0.1",
                f"{a} = round({b}, 2)",
                f"{a} < {b} <= {c}",
                f"{big} {sign} {huge} + {pick([c, 1, f'2 * {c}', f'{c} * {c}'])}",
                f"{big} {sign} {pick(WIDE)}",
                f"{start} {sign} {pick([f'date({end})', '2024-02-29', f'{end} - 1'])}",
                f"{part}({end}) {sign} {pick([f'{part}({start})', c, f'minute({end})'])}",
                f"hours_between({start}, {end}) {sign} 14.5",
                f"{time} {sign} {pick(['9:15', '13:30', '31:15'])}",
            ]
        )

    def atom():
        plain = [
            f"{kind}={in_quotes(pick(words))}",
            f"{other} in {{{', '.join(map(in_quotes, others[:2]))}}}",
            f"{kind} != {other}",
            f"{few} in {{1, 2.5}}",
            f"{code} matches {in_quotes(pick(PATTERNS))}",
            f"{pick([a, c, kind, start, code, tick, few])} is blank",
            f"{yes}=yes",
            f"{tick}=yes",
        ]
        return pick(["", "not "]) + pick(plain) if rng.random() < 0.65 else comparison()

    def atoms(joint, least=1):
        return joint.join(atom() for _ in range(rng.randint(least, 3)))

    entries = ", ".join(f"{in_quotes(key)}: {in_quotes(pick(words))}" for key in others[:2])
    rules = [
        *(comparison() for _ in range(5)),
        f"{code} matches {in_quotes(pick(PATTERNS))}",
        f"{atoms(' and ')} -> {atoms(pick([' or ', ' and ']))}",
        f"{atoms(' or ')} -> {atom()}",
        f"warn: {atom()} excludes {atoms(' or ')}",
        f"{atom()} <-> {atoms(pick([' or ', ' and ']))}",
        f"{pick(['exactly', 'at most'])} one of {atoms(', ', 2)}",
        atoms(" xor ", 2),
        f"all different {pick([f'{a}, {b}, {c} + 1', f'{kind}, {other}', f'{big}, {huge}', f'{few}, {kind}'])}",
        f"required {', '.join(rng.sample([a, b, kind, start, code, yes, time], 2))}",
        f"unique {', '.join(rng.sample([a, big, few, code, end, city, yes], 2))}",
        f"{other} decides {kind} {{{entries}{pick(['', ', ...'])}}}",
        f"{c} and {yes} decides {b} {{1 and yes: 0.1, 2 and no: 3, ...}}",
        f"{pick([code, big, start])} decides {pick([huge, few, city])}",
        f"for some h, i: {atom()} or h; not h or i or {yes}=yes; not i or {tick}=yes",
        f"if {atom()} then {kind}={in_quotes(words[0])}",
        f"else if {atom()} then usually {kind}={in_quotes(words[1])}",
        f"else {kind}={in_quotes(words[2])}",
    ]
    text = "\n".join([*rules, *(f"column {column[0]}" for column in columns)])
    rows = [[str(row + 1), *own] for row, own in enumerate(zip(*table, strict=True))]
    return World(text, ["id", *names], rows, {"id": "INTEGER"} | dict(zip(names, types, strict=True)))


def expected(rules, path, numbered=True, **options):
    """What `check` finds in a table: each row's number, with the text that the query gives the rule.

    If it is `numbered`, its first column has that. PostgreSQL does not keep rows in the order in which they came.
    """
    from satnet_cli.rules.expectations import expectation

    def text(ruleset, finding):
        if finding.rule is None:
            return expectation(ruleset.variables[finding.column])
        return "warn: " * ruleset.found[finding.rule].warn + ruleset.head(finding.rule)

    def number(sheet, row):
        return int(sheet.rows[row][0]) if numbered else sheet.positions[row] + 1

    parts = rules.findings(path, **options)
    return sorted((number(part.sheet, f.row), text(part.ruleset, f)) for part in parts for f in part.findings)
