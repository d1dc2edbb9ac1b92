"""`satnet doctor`."""

from typer import Exit

from satnet_cli.cli.console import print_json, print_table
from satnet_cli.cli.options import Json

EXAMPLE = "Example: satnet doctor --json"


def doctor(json_output: Json = False) -> None:
    """Show versions, threads and CUDA's state, then check and time each back end."""
    from satnet_cli.layer.diagnosis import diagnose

    report = diagnose()
    if json_output:
        print_json(report)
    else:
        print(", ".join(f"{name} {version}" for name, version in report["versions"].items()))
        print(f"CPU threads: {report['threads']}, vector width: {report['vector_bits']} bits")
        print("CUDA: " + ("not available" if report["cuda_missing"] else "available"))
        for name, advice in report["cuda_missing"].items():
            print(f"  missing {name}: {advice}")
        rows = [
            (each["name"], "ok" if each["ok"] else "FAILED", f"{each['error']:.1e}", f"{1000 * each['seconds']:.1f} ms")
            for each in report["backends"]
        ]
        print()
        print_table(["back end", "check", "error against float64", "forward and backward"], rows)
    raise Exit(not all(each["ok"] for each in report["backends"]))
