"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="S", help="Seed for all randomness.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write here (.gz, .bz2, .xz compress).")]
RunArgument = Annotated[Path | None, Argument(metavar="[RUN]", help="A run's folder. The latest by default.")]
