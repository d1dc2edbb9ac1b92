"""Which cells are missing. NA usually is, but not among country codes."""

from collections.abc import Callable, Collection

from satnet_cli.data.cells import UNKNOWN, fold, tidy, truth
from satnet_cli.data.options import Choices
from satnet_cli.data.variables import BLANK_IS_NO, IS_A_VALUE, IS_MISSING, Variable

_SPREADSHEET_ERRORS = "#n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc!"
USUAL = frozenset(f"na n/a n.a. <na> nan null (null) \\n {_SPREADSHEET_ERRORS}".split())
AMONG_NUMBERS = USUAL | {"none", "nat", "-", "--", ".", "\u2013", "\u2014"}
_NAMES = ("Na", "Nan")  # as spelled, these are sodium and a person

# ISO 3166 countries, and the regions beside which NA is North America.
_PLACES = frozenset(
    """ad ae af ag ai al am ao aq ar as at au aw ax az ba bb bd be bf bg bh bi bj bl bm bn bo bq br bs bt bv bw by bz ca
    cc cd cf cg ch ci ck cl cm cn co cr cu cv cw cx cy cz de dj dk dm do dz ec ee eg eh er es et fi fj fk fm fo fr ga gb
    gd ge gf gg gh gi gl gm gn gp gq gr gs gt gu gw gy hk hm hn hr ht hu id ie il im in io iq ir is it je jm jo jp ke kg
    kh ki km kn kp kr kw ky kz la lb lc li lk lr ls lt lu lv ly ma mc md me mf mg mh mk ml mm mn mo mp mq mr ms mt mu mv
    mw mx my mz nc ne nf ng ni nl no np nr nu nz om pa pe pf pg ph pk pl pm pn pr ps pt pw py qa re ro rs ru rw sa sb sc
    sd se sg sh si sj sk sl sm sn so sr ss st sv sx sy sz tc td tf tg th tj tk tl tm tn to tr tt tv tw tz ua ug um us uy
    uz va vc ve vg vi vn vu wf ws ye yt za zm zw uk eu oc an apac apj emea latam mena mea anz asia row""".split()  # noqa: SIM905
)


def blank_test(variable: Variable | None) -> Callable[[str], bool]:
    """Whether a cell is missing. A variable's own values never are."""
    if variable is None:
        return lambda cell: fold(cell) in UNKNOWN or _is_usual(cell, USUAL)
    missing = {*UNKNOWN, *map(fold, variable.texts(IS_MISSING))} - ({""} if BLANK_IS_NO in variable.reading else set())
    values = set(map(fold, variable.texts(IS_A_VALUE)))
    usual = AMONG_NUMBERS if variable.numeric else USUAL
    # A frame spells the -999 of a file as -999.0, and the other way round.
    missing |= {f"{text}.0" for text in missing if text.lstrip("-").isdigit()}

    def is_blank(cell: str) -> bool:
        text = fold(cell)
        return text in missing or (_is_usual(cell, usual) and text not in values and variable.code(cell) is None)

    return is_blank


def _is_usual(cell: str, usual: frozenset[str]) -> bool:
    return fold(cell) in usual and tidy(cell) not in _NAMES


def missing_phrases(texts: Collection[str], choices: Choices) -> tuple[str, ...]:
    """Where a column with these folded cells departs from the usual spellings."""
    others = [text for text in texts if text not in USUAL and text not in UNKNOWN]
    places = sum(text in _PLACES and truth(text) is None for text in others) + ("no" in others and len(others) > 2)
    values = list(choices.not_missing)
    if len(others) > 1 and places >= 0.9 * len(others) and "na" not in map(fold, [*choices.missing, *values]):
        values.append("NA")
    return (*(IS_MISSING.format(text) for text in choices.missing if text.strip()), *map(IS_A_VALUE.format, values))
