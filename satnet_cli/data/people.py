"""Columns that name or reach people, told by their values: names, addresses, and telephone or account numbers."""

import re
from collections import Counter
from collections.abc import Sequence

# Common in many countries, and seldom a place or an everyday word. A column is known by a share of its values.
_GIVEN_NAMES = """
aaron abdul adam adrian ahmad ahmed aisha akira alan albert alberto alejandro alessandro alex alexander alexandra ali
alice alicia amanda amina amir amit amy ana andrea andreas andrew angela anil anita anja ann anna anne anthony antonio
arjun arthur ashley barbara ben benjamin beth betty bill bob brenda brian bruce bruno camille carl carla carlos carmen
carol caroline catherine charles chen chloe chris christian christina christine christopher claire clara claudia craig
cynthia dan daniel daniela dave david deborah deepak denise dennis diana diane diego dmitri donald donna dorothy ed
eduardo edward elena elizabeth ella emily emma eric erik erin ethan eva fatima felix fernando francesca francesco
francisco frank fred gabriel gary george giovanni giulia giuseppe grace greg gregory hannah hans harry hassan heather
helen henry hiroshi hugo ian ibrahim igor ingrid irina isabel isabella ivan jack jacob james jan jane janet jason javier
jean jeff jeffrey jennifer jeremy jessica jill jim jing joan joe johan john jonas jonathan jorge jose josé joseph joshua
joão juan judith julia julie justin karen karl kate katherine kathleen katie keith kelly ken kenji kenneth kevin kim
kimberly klaus kofi kwame kyle larry lars laura lauren leila lena leo li liam linda lisa luca lucas lucy luis luke
manuel marc marco margaret maria marie mario mark marta martha martin mary maría matt matthew max megan mehmet mei
melissa mia michael michel michelle miguel mike ming mohamed mohammed monica muhammad mustafa nancy natalia natalie
nathan neha nicholas nick nicolas nicole nina noah olga oliver olivia omar oscar pablo pamela patricia patrick paul
paula pedro peter philip pierre piotr pooja priya rachel rafael rahul raj ravi raymond rebecca ricardo richard rick
rita rob robert roberto roger ronald rosa ruth ryan sally sam samantha samuel sandra sanjay sara sarah scott sean sergei
sharon simon sofia sophia sophie stefan stephanie stephen steve steven sue sunil susan sven takashi teresa thomas tim
timothy todd tom tony tyler valerie victor vijay walter wei william xin yan yuki yusuf zoe
"""
GIVEN_NAMES = frozenset(_GIVEN_NAMES.split())

_STREETS = "street|st|road|rd|avenue|ave|av|lane|ln|drive|dr|way|court|ct|place|pl|boulevard|blvd|square|terrace|close"
_STREETS += "|crescent|highway|hwy|parkway|circle|trail|box|apt|suite|rue|calle|avenida|via|rua|ulica"
_CONTACT = re.compile(
    r"[^@\s]@[^@\s]+\.\w"
    rf"|^(?=.*\d).*(\b({_STREETS})\b|\w(stra(ss|ß)e|str|weg|platz|gasse|straat|laan|gatan|vägen|vej)\b)"
    r"|^(?!\d{4}-\d\d(-\d\d|\d\d)$)([a-z]{2}|\+)?([ ().-]*\d){7,}( ?x\d+)?$",  # but for a date, or a span of years
    re.I,
)
_WORD = r"[^\W\d_]+(?:['\u2019-][^\W\d_]+)*\.?"
_NAME = re.compile(rf"{_WORD}(?:,? {_WORD}){{0,3}}")
_TITLE = re.compile(r"^(mr|mrs|ms|miss|dr|prof)\.? ", re.I)
_MOST_STUDIED = 500
_KNOWN_SHARE = 0.3  # of the values, whose given name is in the list
_MANY = 20  # values, from which their shape is enough
_SAMPLE, _FEWEST_NAMES = 12, 5


def is_contact(text: str) -> bool:
    """Whether it is an e-mail or street address, or a number as long as a telephone's or an account's."""
    return len(text) <= 200 and bool(_CONTACT.search(text))


def is_full_name(text: str) -> bool:
    return " " in text and bool(_NAME.fullmatch(text))


def identify_people(values: Sequence[str]) -> bool:
    """Whether a column's distinct values are mostly people's names or contacts."""
    values = values[:: len(values) // _MOST_STUDIED + 1]
    return 2 * sum(map(is_contact, values)) > len(values) or _are_names(values)


def look_personal(values: Sequence[str]) -> bool:
    """For what is printed unasked. A mistake costs little there, so a few values that might be full names count too."""
    sample = values[:: len(values) // _SAMPLE + 1]
    names = [text.split() for text in sample if is_full_name(text) and all(word[0].isupper() for word in text.split())]
    # Titles such as "First Class" and "Second Class" share their words far more than names do.
    different = min(len({words[at] for words in names}) for at in (0, -1))
    return different >= max(0.8 * len(sample), _FEWEST_NAMES) or identify_people(values)


def _are_names(values: Sequence[str]) -> bool:
    names = [_words(text) for text in values if _NAME.fullmatch(text)]
    if len(names) < max(0.7 * len(values), 2):
        return False
    if Counter(words[-1].lower() for words in names).most_common(1)[0][1] > max(len(names) / 3, 2):
        return False  # as in Douglas County
    known = GIVEN_NAMES & {words[0].lower() for words in names}
    if len(known) > 1 and sum(words[0].lower() in known for words in names) >= _KNOWN_SHARE * len(values):
        return True
    pairs = sum(len(words) == 2 and all(word[0].isupper() for word in words) for words in names)
    return len(values) >= _MANY and pairs >= 0.9 * len(values)


def _words(name: str) -> list[str]:
    """The given name first, also from `Smith, John`."""
    return " ".join(reversed(_TITLE.sub("", name).split(", "))).split()
