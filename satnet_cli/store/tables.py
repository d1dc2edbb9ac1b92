"""A table and its rows as a run keeps them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import Questions, joined
from satnet_cli.data.training_table import Table, TableExamples
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.store.tensor_file import pack
from satnet_cli.store.variables import variable_from_json, variable_to_json

Shared = Mapping[int, Sequence[int]]  # each value's bit, in the columns whose values share bits


def table_to_json(table: Table, shared: Shared) -> dict[str, Any]:
    return {
        "columns": [variable_to_json(column) for column in table.columns],
        "targets": table.targets,
        "has_header": table.has_header,
        "has_questions": table.has_questions,
        "order": table.order,
        "noise": table.noise,
        "shared": shared,
        "format_1": False,
    }


def table_from_json(stored: dict[str, Any]) -> tuple[Table, Shared]:
    """Formats 1 and 2 have at most one target."""
    table = Table(
        columns=tuple(map(variable_from_json, stored["columns"])),
        targets=tuple(stored.get("targets", () if stored.get("target") is None else [stored["target"]])),
        has_header=stored.get("has_header", True),
        has_questions=stored.get("has_questions", False),
        order=stored.get("order"),
        noise=stored.get("noise", 0.0),
    )
    return table, {int(index): bits for index, bits in stored.get("shared", {}).items()}


def rows_to_arrays(part: str, rows: Rows) -> dict[str, ndarray]:
    exact = {f"{part}.exact.{index}": numbers for index, numbers in rows.exact.items()}
    remainders = {f"{part}.remainders.{index}": numbers for index, numbers in rows.remainders.items()}
    return {f"{part}.codes": rows.codes, **exact, **remainders}


def rows_from_arrays(part: str, arrays: dict[str, ndarray], variables: Sequence[Variable]) -> Rows:
    exact, remainders = (
        {int(name.removeprefix(prefix)): array for name, array in arrays.items() if name.startswith(prefix)}
        for prefix in (f"{part}.exact.", f"{part}.remainders.")
    )
    return Rows(tuple(variables), arrays[f"{part}.codes"], exact, remainders)


def pack_examples(examples: TableExamples) -> bytes:
    """Values that the columns do not list, such as identifiers, go with the rows as text."""
    arrays = {"train": examples.train, "validation": examples.validation, "test.asked": examples.test.asked}
    arrays |= {} if examples.chosen is None else {"rows.chosen": examples.chosen}
    novel = {}
    for part, rows in [("rows", examples.rows), ("test", examples.test.answers), ("invalid", examples.invalid)]:
        if rows is not None:
            arrays |= rows_to_arrays(part, rows)
            novel[part] = [variable.values[variable.learned :] for variable in rows.variables]
    arrays["novel"] = np.frombuffer(json.dumps(novel).encode(), np.uint8)
    return pack(arrays)


def unpack_examples(arrays: dict[str, ndarray], columns: Sequence[Variable]) -> TableExamples:
    parts = {}
    for part, novel in json.loads(arrays["novel"].tobytes()).items():
        variables = [
            replace(v, values=(*v.values, *own), novel=len(own)) for v, own in zip(columns, novel, strict=True)
        ]
        parts[part] = rows_from_arrays(part, arrays, variables)
    test, chosen = Questions(parts["test"], arrays["test.asked"]), arrays.get("rows.chosen")
    return TableExamples(parts["rows"], arrays["train"], arrays["validation"], test, chosen, parts.get("invalid"))


def examples_of_format_2(
    arrays: dict[str, ndarray], columns: Sequence[Variable], shared: Shared, has_test_file: bool
) -> TableExamples:
    """It kept each split apart, and marked the cells that are asked for by their bits."""
    parts = [rows_from_arrays(part, arrays, columns) for part in ("train", "validation", "test")]
    starts = np.cumsum([0, *(max(shared.get(index, [len(v.values) - 1])) + 1 for index, v in enumerate(columns))])
    asked = np.unpackbits(arrays["test.labelled"] & ~arrays["test.given"], 1).view(bool)[:, starts[:-1]]
    train, validation = np.split(np.arange(len(parts[0]) + len(parts[1])), [len(parts[0])])
    return TableExamples(joined(parts[: 3 - has_test_file]), train, validation, Questions(parts[2], asked))
