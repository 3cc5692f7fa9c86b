"""The task ``certify``: a rate with its exact proof."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli.designing import DesignRequest
from workbench.cli.problem import read_problem
from workbench.cli.rates import RATE_COLUMNS, Question
from workbench.cli.settings import Settings
from workbench.core import limits
from workbench.proofs.checker import MOST_RESOLVENTS
from workbench.proofs.rationals import exact_text

COLUMNS = ("n", *RATE_COLUMNS, "proved")


@dataclass(frozen=True)
class Request:
    designing: DesignRequest
    question: Question
    slack: float | None


def read(settings: Settings) -> Request:
    problem = read_problem(settings, solves=True)
    limits.require_within(problem.n, MOST_RESOLVENTS, "resolvents in a certificate", "Use the task analyze")
    slack = settings.optional_number("slack", positive=True)
    return Request(DesignRequest.read(settings, problem), Question.read(settings, problem), slack)


def run(request: Request, folder: Path) -> dict[str, Any]:
    question = request.question
    rate = question.rate(request.designing.design())
    certificate = wb.certify(rate, slack=request.slack)
    certificate.save(folder / "certificate.json")
    certificate.save_latex(folder / "certificate.tex")
    # As text, because a float that is rounded for display may fall below the bound.
    return {**question.problem.columns, **question.columns(rate), "proved": exact_text(certificate.tau)}
