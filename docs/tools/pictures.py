"""Draw the pictures of ideas.md and tutorial.md into docs/images: ``python docs/tools/pictures.py``."""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import workbench as wb
from workbench.core.rounding import rounded_up
from workbench.plots import style

DOCS = Path(__file__).resolve().parents[1]
Z_COLOUR, W_COLOUR = style.BLUE, style.VERMILION
Point = tuple[float, float]


def node(axes: Axes, place: Point, text: str, shape: str = "circle", fill: str = "white") -> None:
    box = {"boxstyle": f"{shape},pad=0.3", "facecolor": fill, "edgecolor": style.BLACK, "linewidth": 0.8}
    axes.text(*place, text, ha="center", va="center", bbox=box, zorder=3)


def arrow(axes: Axes, start: Point, end: Point, colour: str, bend: float = 0, gap: float = 11) -> None:
    line = {"arrowstyle": "-|>", "color": colour, "connectionstyle": f"arc3,rad={bend}"}
    axes.annotate("", end, start, arrowprops={**line, "shrinkA": gap, "shrinkB": gap})


def draw_network(axes: Axes, design: wb.Design) -> None:
    places = np.array([(0, 1), (1, 1), (1, 0), (0, 0)])
    for edge in design.pattern.z_edges:
        axes.plot(*places[list(edge)].T, color=style.GREY, linewidth=2)
    for i, place in enumerate(places, 1):
        node(axes, place, f"$A_{i}$", fill="#EEEEEE")
    axes.text(0.5, -0.4, "One term a machine", ha="center", va="center")
    axes.set(title="The pattern", xlim=(-0.25, 1.25), ylim=(-0.5, 1.5), aspect="equal")
    axes.set_axis_off()


def draw_iteration(axes: Axes, design: wb.Design) -> None:
    for i in range(design.n):
        node(axes, (i, 2), f"$v_{i + 1}$", "round")
        node(axes, (i, 1), f"$J_{i + 1}$", fill="#EEEEEE")
        node(axes, (i, 0), f"$v_{i + 1}^+$", "round")
        arrow(axes, (i, 2), (i, 1), style.GREY)
        arrow(axes, (i, 1), (i, 0), W_COLOUR)
    for i, j in design.pattern.z_edges:
        arrow(axes, (i, 1), (j, 1), Z_COLOUR, bend=0 if j == i + 1 else -0.35)
    for i, j in design.pattern.w_edges:
        arrow(axes, (i, 1), (j, 0), W_COLOUR, gap=13)
        arrow(axes, (j, 1), (i, 0), W_COLOUR, gap=13)
    axes.text(3.3, 1.2, "Z: wait\nfor earlier\noutputs", color=Z_COLOUR, va="center")
    axes.text(3.3, 0.4, "W: compare\noutputs", color=W_COLOUR, va="center")
    axes.set(title="One iteration of a design", xlim=(-0.4, 4.6), ylim=(-0.3, 2.3))
    axes.set_axis_off()


def draw_rate(axes: Axes, design: wb.Design) -> None:
    """A run on ½aᵢ‖x‖², whose fixed point is v = 0, so that its distance from there is known."""
    rate = wb.optimal_step(design, [wb.Convex(1, 4)] * design.n)
    resolvents = [lambda y, step, a=a: y / (1 + step * a) for a in (1, 3, 4, 2)]
    states = [np.array([[1.0], [-2], [3], [-2]])]
    for _ in range(20):
        states.append(wb.run(design, resolvents, states[-1], gamma=rate.gamma, rate=rate, max_iterations=1).v)
    distances = np.array([np.vdot(v, np.linalg.pinv(design.W) @ v) for v in states])
    axes.semilogy(rate.tau ** np.arange(len(states)), "--", color=style.BLACK, label="Guarantee, $τ^k$")
    axes.semilogy(distances / distances[0], ".-", color=style.GREEN, label="One problem")
    axes.set(title="The rate", xlabel="Iteration k", ylabel="Squared distance")
    axes.legend(loc="lower left")
    axes.grid()


@style.styled()
def ideas() -> Figure:
    figure, panels = style.panels(1, 3, height=2.4, width_ratios=[1, 2, 1.3])
    for draw, axes in zip((draw_network, draw_iteration, draw_rate), panels, strict=True):
        draw(axes, wb.malitsky_tam(4))
    return figure


def run_tutorial() -> dict[str, Any]:
    """The names that the tutorial's Python defines."""
    text, names = (DOCS / "tutorial.md").read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, content in re.findall(r"# file: (\S+)\n(.*?)```", text, re.DOTALL):
            Path(name).write_text(content, encoding="utf-8")
        exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


@style.styled()
def tutorial_runs(page: dict[str, Any]) -> Figure:
    rival = wb.tune_alpha(wb.graph_douglas_rachford(page["network"]), page["terms"])
    figure, (axes,) = style.panels(height=3.2)
    steps = np.arange(101)
    for label, rate, colour in ("Best", page["best"], style.BLUE), ("Douglas–Rachford", rival, style.ORANGE):
        options = {"gamma": rate.gamma, "alpha": rate.alpha, "form": "z", "rate": rate}
        history = wb.run(rate.design, page["resolvents"], page["start"], **options).history
        axes.semilogy((history / history[0]) ** 2, color=colour, label=f"{label}: observed")
        guarantee = f"Guarantee, τ ≤ {rounded_up(rate.tau, 3)}"
        axes.semilogy(steps, rate.tau**steps, "--", color=colour, label=guarantee)
    axes.set(xlabel="Iteration", ylabel="Squared residual, relative to the first", ylim=(1e-16, 2))
    axes.set_xlim(0, steps[-1])
    axes.grid()
    style.legend_below(figure, [axes], columns=2)
    return figure


def main() -> None:
    page = run_tutorial()
    figures = {"ideas": ideas(), "tutorial_design": page["figure"], "tutorial_run": tutorial_runs(page)}
    for name, figure in figures.items():
        style.save_figure(figure, DOCS / "images" / f"{name}.png")


if __name__ == "__main__":
    main()
