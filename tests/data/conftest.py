import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import check_header, infer_columns
from satnet_cli.data.options import Choices, Format
from satnet_cli.data.sources import open_table


@pytest.fixture
def read():
    """Reads text, bytes, a dict of columns or a frame as training does, or with the variables of an earlier read."""

    def run(content, like=None, has_header=True, **options):
        if isinstance(content, dict):
            lines = [content, *zip(*content.values(), strict=True)]
            content = "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)
        if isinstance(content, str | bytes):
            Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
            content = "table"
        form = Format(**{name: options.pop(name) for name in list(options) if hasattr(Format, name)})
        notes = []
        with warnings.catch_warnings(record=True, action="always") as caught:
            sheet = open_table(content, form, has_header)
            if like is None:
                check_header(sheet)
            variables = like.variables if like else infer_columns(sheet, None, Choices(**options), None, notes.append)
            rows = read_rows(sheet, variables)
        return SimpleNamespace(
            sheet=sheet,
            variables=variables,
            named={variable.name: variable for variable in variables},
            rows=rows,
            codes={v.name: rows.codes[:, index].tolist() for index, v in enumerate(variables)},
            numbers={v.name: rows.numbers(index).tolist() for index, v in enumerate(variables)},
            said="\n".join(notes + [str(warning.message) for warning in caught]),
        )

    return run
