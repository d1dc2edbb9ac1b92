"""The entry point. It imports next to nothing, so that signals are handled from the first moments."""

import os
import signal
import sys
from contextlib import suppress


def main() -> None:
    signal.signal(signal.SIGTERM, _answer_unknown if "--competition" in sys.argv else signal.default_int_handler)
    try:
        from satnet_cli.cli.app import run
    except KeyboardInterrupt:
        sys.exit(130)
    run()


def _answer_unknown(*_: object) -> None:
    """The MaxSAT Evaluation wants an `s` line however early it stops a solver."""
    with suppress(OSError):
        os.write(1, b"s UNKNOWN\n")
    os._exit(0)
