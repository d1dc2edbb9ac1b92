"""Telling a formula from examples by its first lines, without waiting for more of a pipe than it must."""

import re

from satnet_cli.support.files import Database, Folder, Source

_ENOUGH = 1 << 16


def looks_like_dimacs(source: Source) -> bool:
    if isinstance(source, Folder | Database):
        return False
    if re.search(r"\.(w?cnf|dimacs)(\.(gz|bz2|xz))?$", source.name, re.I):
        return True
    encoding = source.encoding() or "utf-8"
    while True:
        head = source.arrived()
        ended = len(head) >= _ENOUGH
        verdict = _verdict(re.split(r"[\r\n]+", head[:_ENOUGH].decode(encoding, "replace"))[:-1], ended)
        if verdict is not None:
            return verdict
        if len(source.head(len(head) + 1)) == len(head):
            return bool(_verdict(head.decode(encoding, "replace").splitlines(), ended=True))


def _verdict(lines: list[str], ended: bool) -> bool | None:
    for line in lines:
        words = line.split()
        if not words or words[0] == "c" or re.match(r"c[-=*_#]{2}", words[0]):
            continue
        if re.match(r"\s*(p\s+w?cnf\b|h\s+x?\s*-?\d)", line, re.I):
            return True
        # A row of a grid or a bit string can be whole numbers too, but soon has a 0 inside or none at the end.
        if len(words) < 2 or not all(re.fullmatch(r"[-+]?\d+", word) for word in words):
            return False
        if any(word.startswith("-") for word in words):
            return True
        if words[-1] != "0" or words[1:].count("0") > 1:
            return False
    return True if ended else None
