"""The learning curve as a picture."""

from itertools import groupby
from typing import Any

from matplotlib.figure import Figure

from satnet_cli.support.files import PathLike, atomic_write


def draw_curve(checks: list[dict[str, Any]], title: str, path: PathLike) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    accuracy, loss = figure.subplots(1, 2)
    single = len({check["stage"] for check in checks}) == 1 and checks[-1]["epoch"] > 0
    axis = "epoch" if single else "seconds"
    for index, (stage, members) in enumerate(groupby(checks, key=lambda check: check["stage"])):
        points = list(members)
        x, style = [point[axis] for point in points], {"color": f"C{index}", "marker": "o", "markersize": 4}
        accuracy.plot(x, [100 * point["accuracy"] for point in points], label=stage, **style)
        if "harder_accuracy" in points[0]:
            harder = [100 * point["harder_accuracy"] for point in points]
            accuracy.plot(x, harder, ":", label=f"{stage}, more hidden", fillstyle="none", **style)
        loss.plot(x, [point["loss"] for point in points], **style)
    for kept in [check for check in checks if check["kept"]][-1:]:
        accuracy.plot(kept[axis], 100 * kept["accuracy"], "k*", markersize=12, label="weights kept")
    accuracy.set(xlabel=axis, ylabel="accuracy at each check, % (threshold)", ylim=(-4, 104))
    loss.set(xlabel=axis, ylabel="loss at each check")
    loss.set_ylim(0, 1.1 * loss.get_ylim()[1])
    for axes in (accuracy, loss):
        axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize=8, frameon=False)
    figure.suptitle(title)
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=90)
