"""`train --update`: writing what a run has learned back into the rules file that it started from."""

from pathlib import Path
from typing import Any

from satnet_cli.discover.update import updated
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile, read_bytes
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, is_path, write_file


def check_update(options: dict[str, Any]) -> None:
    """Before any work is done."""
    if not is_path(path := options["update"]) or path == "-":
        raise InputError("--update rewrites a rules file, so it needs that file's path.")
    if "rules" in options:
        raise InputError("--update takes its file's rules as known already. Leave out --rules.")
    if options.keys() & {"target", "asked"}:
        raise InputError("--update refreshes a table's hard rules. With --target or --asked, use --rules.")
    if not RulesFile.read(path).has_lines:
        raise InputError("is DIMACS. Give --update a rules file, as `satnet extract-clauses` prints.", path)


def update_file(path: PathLike, before: RulesFile, ruleset: RuleSet) -> list[str]:
    """Returns a sentence for each change."""
    _, _, encoding, _ = content = read_bytes(path)
    if RulesFile.of(*content).text != before.text:
        raise InputError("was edited during the training, so it is left as it is. Run --update again.", path)
    update = updated(before, ruleset)
    for name, entries in update.appended.items():
        _, old, own, _ = read_bytes(beside := Path(path).parent / name)
        text = old.decode(own)
        write_file(beside, (text + "\n" * (text[-1:] not in "\r\n") + entries).encode(own))
    write_file(path, update.text.encode(encoding))
    return update.changes
