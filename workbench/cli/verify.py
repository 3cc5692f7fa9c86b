"""The task ``verify``. It makes no rows, so that no verdict is ever stored or reused."""

from collections.abc import Sequence
from pathlib import Path

import workbench as wb
from workbench.cli.console import activity, report
from workbench.cli.settings import Settings
from workbench.cli.values import flag, listed, path
from workbench.core.errors import InputError


def main(configs: Sequence[Settings]) -> int:
    jobs = [(path(file, "file"), config) for config in configs for file in listed(config["file"]) or [None]]
    exports = [_export(file, config) for file, config in jobs]
    if clash := next((target for target in exports if target and exports.count(target) > 1), None):
        raise InputError(f"Two of the proofs would be written to {clash}. Export them one at a time.")
    status = 0
    for (file, _), export in zip(jobs, exports, strict=True):
        try:
            with activity("verify"):
                certificate = wb.verify(file)
        except InputError as error:
            report(error)
            status = 2
            continue
        print(f"{file} is verified.\n{certificate.statement()}")
        if export:
            certificate.save_latex(export)
            print(f"Wrote {export}")
    return status


def _export(file: Path, config: Settings) -> Path | None:
    if not flag(config["latex"], "latex"):
        return None
    return path(config["out"], "out") / f"{file.name.removesuffix('.json')}.tex"
