"""The task ``verify``. It makes no rows, so that no verdict is ever stored or reused."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import workbench as wb
from workbench.cli.settings import Settings, path
from workbench.core.errors import InputError
from workbench.sweeps.console import activity, report, show


class Proof(NamedTuple):
    """A certificate to check, and where to write it as LaTeX, if anywhere."""

    file: Path
    export: Path | None


def read(settings: Settings) -> list[Proof]:
    files = [path(file, "file") for file in settings.listed("file") or [None]]
    out = settings.path("out") if settings.flag("latex") else None
    return [Proof(file, out and out / f"{file.name.removesuffix('.json')}.tex") for file in files]


def check(requests: Sequence[list[Proof]]) -> None:
    exports = [proof.export for proofs in requests for proof in proofs if proof.export]
    if clash := next((target for target in exports if exports.count(target) > 1), None):
        raise InputError(f"Two of the proofs would be written to {clash}. Export them one at a time.")


def main(requests: Sequence[list[Proof]]) -> int:
    status = 0
    for file, export in (proof for proofs in requests for proof in proofs):
        try:
            with activity("verify"):
                certificate = wb.verify(file)
        except InputError as error:
            report(error)
            status = 2
            continue
        show(f"{file} is verified.\n{certificate.statement()}")
        if export:
            certificate.save_latex(export)
            show(f"Wrote {export}")
    return status
