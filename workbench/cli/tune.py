"""The task ``tune``: a design optimised against its rate, or against a cluster's clock."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

import workbench as wb
from workbench.cli import problem, rates, schedule
from workbench.cli.values import flag
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.sweeps.tables import write_table

COLUMNS = ("n", "scaling", "alpha", *rates.RATE_COLUMNS, "condition", "order", "iteration_time", "total_time")
_FRONT = ("iteration_time", "tau", "gamma", "alpha", "condition", "total_time", "design")


def run(config: DictConfig, folder: Path) -> dict[str, Any]:
    timing, front = _timing(config), flag(config.front, "front")
    if front and timing is None:
        raise InputError("front=true needs a cluster. Give compute and latency.")
    iterations = checks.integer(config.shown, "shown", least=1)
    pattern = problem.build_pattern(config, timing.n if timing else rates.operator_count(config))
    operators, reorder = rates.build_operators(config, pattern.n), flag(config.reorder, "reorder")
    options = {key: config[key] for key in ("alpha", "form", "time_limit", "max_condition")}

    rate = wb.tune(pattern, operators, timing=timing, reorder=reorder, target=config.target, **options)
    names = problem.reading(config)["names"]
    # After a reordering the operators no longer belong to the resolvents of their names.
    rate.design.save(folder / "design.json", names=None if reorder else names)
    verdict = (
        "a local optimum" if config.time_limit is None else "the best design found within the time limit"
    )
    columns: dict[str, Any] = {"n": pattern.n, "scaling": "tuned" if config.alpha is None else "fixed"}
    columns |= {"message": f"This is {verdict}.", **_columns(rate, timing, config.target)}
    if reorder:
        as_given: Any = OmegaConf.merge(config, {"ordering": {"name": "last"}})
        columns["order"] = _permutation(rates.build_operators(as_given, pattern.n), rate)
    if timing is not None:
        remark = schedule.write_schedule(rate.design, timing, iterations, names, folder)
        columns["message"] = f"{columns['message']} {remark}".strip()
        if front:
            rows = []
            for k, each in enumerate(wb.tune_front(pattern, operators, timing, **options), 1):
                rows.append({**_columns(each, timing, config.target), "design": f"front_{k}.json"})
                each.design.save(folder / rows[-1]["design"], names=names)
            write_table(folder / "front.csv", _FRONT, rows, digits=15)
    return columns


def _timing(config: DictConfig) -> "wb.Timing | None":
    missing = [key for key in ("compute", "latency") if config[key] is None]
    if len(missing) == 1:
        raise InputError(f"A cluster needs both compute and latency. Add {missing[0]}=PATH, or a number.")
    return None if missing else schedule.build_timing(config)


def _columns(rate: "wb.Rate", timing: "wb.Timing | None", target: float) -> dict[str, Any]:
    columns = {"alpha": rate.alpha, "condition": rate.design.condition, **rates.rate_columns(rate, target)}
    if timing is not None:
        columns["iteration_time"] = wb.iteration_time(rate.design, timing)
        columns["total_time"] = wb.total_time(rate, timing, target)
    return columns


def _permutation(operators: list["wb.OperatorClass"], rate: "wb.Rate") -> str:
    """For each resolvent the operator that it got, as the key ``ordering`` takes it."""
    left, order = dict(enumerate(operators)), []
    for operator in rate.operators:
        order.append(
            next(
                i
                for i, given in left.items()
                if (type(given), given.forms()) == (type(operator), operator.forms())
            )
        )
        del left[order[-1]]
    return str(order).replace(" ", "")
