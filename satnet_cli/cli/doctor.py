"""`satnet doctor`."""

from typing import Any

from typer import Exit

from satnet_cli.cli.console import print_json, print_table
from satnet_cli.cli.options import Json

EXAMPLE = "Example: satnet doctor --json"


def doctor(json_output: Json = False) -> None:
    """Show versions, threads and CUDA's state, then check and time each back end, a GPU beside the CPU."""
    from satnet_cli.layer.diagnosis import diagnose

    report = diagnose()
    if json_output:
        print_json(report)
    else:
        _show(report)
    raise Exit(not all(each["ok"] for each in report["backends"]))


def _show(report: dict[str, Any]) -> None:
    print(", ".join(f"{name} {version}" for name, version in report["versions"].items()))
    print(f"CPU threads: {report['threads']}, vector width: {report['vector_bits']} bits")
    if problem := report["cuda_problem"]:
        print(f"CUDA: not usable: {problem}")
    else:
        print("CUDA: " + ("not available" if report["cuda_missing"] else f"available, on {report['gpu']}"))
    for name, advice in report["cuda_missing"].items():
        print(f"  missing {name}: {advice}")

    timings = {"forward and backward": "seconds"} | ({"at Sudoku's size": "large_seconds"} if report["gpu"] else {})
    rows = [
        [
            each["name"],
            "ok" if each["ok"] else "FAILED",
            "-" if each["error"] is None else f"{each['error']:.1e}",
            *("-" if each[key] is None else f"{1000 * each[key]:.1f} ms" for key in timings.values()),
        ]
        for each in report["backends"]
    ]
    print()
    print_table(["back end", "check", "error against float64", *timings], rows)
