"""Run the code of docs/tutorial.md, and draw that page's pictures into docs/images."""

import contextlib
import re
import tempfile
from pathlib import Path

import numpy as np

import workbench as wb
from workbench.core.rounding import rounded_up
from workbench.plots import style


def main() -> None:
    docs, page = Path(__file__).resolve().parents[1] / "docs", {}
    text = (docs / "tutorial.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(code, page)
    style.save_figure(page["figure"], docs / "images" / "tutorial_design.png")

    with style.styled():
        figure, (axes,) = style.panels(height=3.2)
        for k, (label, rate) in enumerate({"Least resistance": page["rate"], "Tuned": page["tuned"]}.items()):
            options = {"gamma": rate.gamma, "alpha": rate.alpha, "form": "z", "rate": rate}
            history = np.array(wb.run(rate.design, page["resolvents"], page["start"], **options).history)
            steps, colour = np.arange(151), style.PALETTE[k]
            axes.semilogy((history / history[0]) ** 2, color=colour, label=f"{label}: observed")
            guarantee = f"Guarantee, τ ≤ {rounded_up(rate.tau, 3)}"
            axes.semilogy(steps, rate.tau**steps, "--", color=colour, label=guarantee)
        axes.set(xlabel="Iteration", ylabel="Squared residual, relative to the first", ylim=(1e-16, 2))
        axes.set_xlim(0, steps[-1])
        axes.grid()
        style.legend_below(figure, [axes], columns=2)
        style.save_figure(figure, docs / "images" / "tutorial_run.png")


if __name__ == "__main__":
    main()
