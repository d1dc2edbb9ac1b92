"""The error that bad input or usage raises. The command line prints it as one line and exits with status 2."""

from numbers import Integral


class InputError(ValueError):
    """Something the user can put right. The message gives the cause and what to do."""

    def __init__(self, message: str, source: object = None, line: int | None = None) -> None:
        place = "" if source is None else f"{source}: " if line is None else f"{source}, line {line}: "
        super().__init__(place + message)


class TeamError(RuntimeError):
    """Another process of a training under torchrun has stopped or cannot be reached."""


def flag(argument: str) -> str:
    """The command line's name for a Python argument."""
    return "--len" if argument == "length" else f"--{argument.replace('_', '-')}"


def check_range(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{flag(name)} must be a whole number from {low:,} to {high:,}, not {value}.")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """A user's text on one line, with control characters spelled out so that they cannot act on a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def excerpt(text: str, width: int = 40) -> str:
    """A user's text, quoted and shortened for a message."""
    return f"'{printable(text[:width])}{'...' if len(text) > width else ''}'"
