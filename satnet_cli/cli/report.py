"""Accuracies in words."""

from typing import Any

from satnet_cli.support.errors import counted, printable

_WIDEST_RULE = 110
_FURTHER = {
    "threshold_accuracy": "right by threshold alone",
    "optimal_share": "recorded answers that are optimal",
    "list_accuracy": "right by the printed list alone",
    "commonest_accuracy": "always guessing the commonest value",
    "mean_confidence": "mean confidence",
    "calibration_error": "calibration error, over ten bands",
    "digit_accuracy": "digits read right",
    "decoded_digit_accuracy": "digits right after decoding",
    "all_read_accuracy": "boards with every digit read right",
}


def percent(share: float) -> str:
    """Never rounded up to 100%."""
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def heading(report: dict[str, Any]) -> str:
    labels = f", labels {report['labels']}" if "labels" in report else ""
    model = f"{report['task']}, {report['model']}, recipe {report['recipe']}{labels}"
    return printable(f"{report['run']} ({model}) on {report['data']}")


def print_report(report: dict[str, Any]) -> None:
    example_word, unit_word = report["words"]["scored"], report["words"]["cells"]
    low, high = map(percent, report["interval"])
    counts = f"{report['right']:,} of {report['examples']:,}, 95% interval {low} to {high}"
    rows = {f"{example_word} right": f"{percent(report['accuracy'])}  ({counts})"}
    if report["cells"] != report["examples"]:
        rows[f"{unit_word} right"] = f"{percent(report['cell_accuracy'])}  (of {report['cells']:,})"
    rows |= {label: percent(report[key]) for key, label in _FURTHER.items() if key in report}
    solved = ", ".join(f"{count:,} by {method}" for method, count in report.get("solved_by", {}).items())
    rows |= {"decoder": report["decode"] + (f" ({solved})" if solved else ""), "time": f"{report['seconds']:.1f} s"}
    print(heading(report))
    for label, value in rows.items():
        print(f"  {label:<{max(map(len, rows))}}  {value}")


def print_rules(metrics: dict[str, Any]) -> None:
    """What a training found."""
    rules, words = metrics["rules"], metrics["words"]["examples"]
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in rules["kinds"].items())
    print(
        f"Found {counted(rules['count'], 'rule')} ({kinds}):"
        if kinds
        else f"Found no {'hard ' * bool(rules.get('preferences'))}rules."
    )
    _print_lines(rules["first"])
    if more := rules["count"] - len(rules["first"]):
        print(f"  and {more:,} more, which `satnet extract-clauses` prints")
    if rules["count"] and rules["false_alarms"] is not None:
        tested = (
            f" Of the {metrics['examples']:,} test {words}, {rules['test_broken']:,} do."
            if "test_broken" in rules
            else ""
        )
        print(f"{rules['false_alarms']:.1%} of unseen {words} are expected to break a rule.{tested}")
    for note in rules["notes"]:
        print(printable(note))
    if count := rules.get("preferences"):
        some = ", of which the weightiest are" * (count > len(rules["weightiest"]))
        print(f"Learned {counted(count, 'preference')}{some}:")
        _print_lines(rules["weightiest"])


def print_update(update: dict[str, Any]) -> None:
    changes = update["changes"]
    print(printable(f"Updated {update['file']}" + (":" if changes else ". Nothing changed but the counts.")))
    _print_lines(changes)


def _print_lines(texts: list[str]) -> None:
    for text in texts:
        print(f"  {printable(text[:_WIDEST_RULE])}{' ...' * (len(text) > _WIDEST_RULE)}")
