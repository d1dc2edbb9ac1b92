import random
from collections import Counter

import numpy as np
import pytest

from satnet_cli.data.sheet import Sheet
from satnet_cli.discover.denoise import denoise
from satnet_cli.discover.spelling.characters import CharacterModel
from satnet_cli.discover.spelling.edits import Edits, Typist

CHARGES = ["FELONY", "MISDEMEANOR", "VIOLATION", "INVESTIGATION"]


def sheet_of(**columns):
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Sheet("t.csv", list(columns), rows, range(2, len(rows) + 2))


def mistyped(text, rng):
    at = rng.randrange(len(text) - 1)
    head, own, following, tail = text[:at], text[at], text[at + 1], text[at + 2 :]
    return head + rng.choice([following, following + own, rng.choice("abcdefgh") + own + following]) + tail


def test_true_spellings_are_found_with_a_fifth_of_the_cells_mistyped():
    rng = random.Random(0)
    meant = rng.choices(CHARGES, [8, 8, 2, 1], k=1000)
    sheet = sheet_of(charge=[mistyped(text, rng) if rng.random() < 0.2 else text for text in meant])
    result = denoise(sheet)
    outcomes = Counter((a == b, a == c) for a, b, c in zip(meant, sheet.column(0), result.sheet.column(0), strict=True))
    assert not outcomes[True, False] and outcomes[False, True] > 9 * outcomes[False, False]
    assert f"{outcomes[False, True]} cells in 1 column" in result.note and 0.1 < result.noise < 0.25


@pytest.mark.parametrize(
    "cells",
    [
        ["Grade A"] * 90 + ["Grade B"] * 40 + ["Grade C"],
        ["Iran"] * 200 + ["Peru"] * 100 + ["Iraq"] * 3,
        ["1000"] * 200 + ["100", "1001", "10000"],
        ["N917XJ"] * 50 + ["N914XJ"] * 50 + ["N917FJ", "N914FJ"],
        ["yes"] * 99 + ["YES", "", "NA"],
        [],
    ],
)
def test_rare_true_values_stay(cells):
    sheet = sheet_of(column=cells)
    assert denoise(sheet).sheet is sheet


def test_a_lone_misspelling_is_corrected():
    assert denoise(sheet_of(city=["Bristol", "Leeds", "York"] * 50 + ["Bristl"])).corrections == {
        0: {"Bristl": "Bristol"}
    }


def test_the_chances_of_a_character_add_up_to_one():
    model = CharacterModel(CHARGES, np.ones(4))
    alphabet = sorted({*"".join(CHARGES), *map(chr, range(200, 300))})[:99]
    nats, owners = model.surprises([f"FEL{character}" for character in [*alphabet, ""]])
    assert np.exp(-nats[np.searchsorted(owners, range(100)) + 3]).sum() == pytest.approx(1, abs=1e-4)


def test_one_edit_is_likelier_than_two_unless_it_is_one_faulty_key():
    one, key, two = Typist().log_chances(Edits(["banana"] * 3, ["bxnana", "bxnxnx", "bxnanq"]))
    assert one == key > two + 5


def test_a_roman_numeral_is_no_typo_even_in_a_dirty_table():
    rng = random.Random(0)
    names = ["Elm Court Phase I"] * 200 + ["Oak Mews"] * 198 + ["Elm Court Phase IV", "Elm Court Phase VI"]
    spoiled = [mistyped(text, rng) if 20 < at < 380 and rng.random() < 0.2 else text for at, text in enumerate(names)]
    mended = denoise(sheet_of(name=spoiled)).sheet.column(0)
    assert list(mended[-2:]) == names[-2:] and len(set(mended)) < len(set(spoiled)) / 2
