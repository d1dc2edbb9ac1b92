"""Variables as a run keeps them. The keys are the format: they stay, whatever the fields are called."""

from typing import Any

from satnet_cli.data.variables import Variable


def variable_to_json(variable: Variable) -> dict[str, Any]:
    return {
        "name": variable.name,
        "kind": variable.kind,
        "values": variable.values,
        "edges": variable.edges,
        "closed": variable.closed,
        "span": variable.span,
        "reading": variable.reading,
    }


def variable_from_json(stored: dict[str, Any]) -> Variable:
    """Format 1 has no span and no reading."""
    return Variable(
        name=stored["name"],
        kind=stored["kind"],
        values=stored["values"],
        edges=stored.get("edges", ()),
        closed=stored.get("closed", False),
        span=stored.get("span"),
        reading=stored.get("reading", ()),
    )
