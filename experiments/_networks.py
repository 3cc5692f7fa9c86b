"""Three networks, and four methods on each. Workers import this module, so it loads no plotting library."""

from typing import Any

import workbench as wb
from workbench.core.graphs import default_c
from workbench.core.operators import paper_class
from workbench.design.sdp import largest_c

from ._rates import SPECTRAL
from ._tuning import papers_designs, whole

_GEANT = (
    "0; 0 1; 0; 0 3; 0; 0; 0; 0; 0; 0 2; 1; 1 3 8; 1 7; 2 13; 2; 2 15; 2; 3; 3; 4 9; 5 6 13; 6 9; 6 21 22; "
    "9 22; 9; 11 13; 12 17; 13 23; 16; 20; 22; 24 30; 25 30; 30 32; 30; 32 34; 32; 33; 34"
)
"""The research network GÉANT in 2012, from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and
Roughan, 2011). The sites are numbered breadth first from the best connected one, which is 0. For each site
after it, this lists the earlier sites to which it has a link."""
GEANT_SITES = _GEANT.count(";") + 2

METHODS = {
    "paper": "The paper's best",
    "equal": "Best with an equal diagonal",
    "douglas_rachford": "Parallel (every link) or graph Douglas–Rachford",
    "free": "Best of all",
}
NO_DESIGN = "no design with an equal diagonal"


def network(name: str, n: int) -> "wb.Pattern":
    """``"full"``, ``"ring"``, or ``"geant"``: its first n sites in reverse, so that the hub is the last."""
    if name == "full":
        return wb.Pattern.full(n)
    if name == "ring":
        return wb.Pattern(n, [(i, (i + 1) % n) for i in range(n)])
    earlier = [map(int, sites.split()) for sites in _GEANT.split(";")[: n - 1]]
    return wb.Pattern(n, [(n - 1 - i, n - 1 - j) for i, sites in enumerate(earlier, 1) for j in sites])


def best(pattern: str, n: int, method: str, target: float) -> dict[str, Any]:
    """The Class 2 rate of a method on a network."""
    try:
        rate = min(rates_of(method, pattern, paper_class(2, n)), key=lambda rate: rate.tau)
    except wb.InfeasibleError:
        return {"message": NO_DESIGN}
    return {"tau": rate.tau, "iterations": rate.iterations(target), "gamma": rate.gamma, "alpha": rate.alpha}


def rates_of(method: str, pattern: str, classes: list["wb.OperatorClass"]) -> list["wb.Rate"]:
    """The rates of the ``"paper"``'s designs, or of ``"equal"``, ``"douglas_rachford"`` or ``"free"``."""
    links = network(pattern, len(classes))
    if method == "paper":
        return [wb.optimal_step(design, classes) for design in _papers_designs_on(links, pattern)]
    if method == "douglas_rachford":
        is_full = pattern == "full"
        textbook = wb.parallel_douglas_rachford(links.n) if is_full else wb.graph_douglas_rachford(links)
        return [wb.tune_alpha(textbook, classes)]
    return [whole(wb.tune(links, classes, diagonal=method))]


def _papers_designs_on(links: "wb.Pattern", name: str) -> list["wb.Design"]:
    """The design of each objective, and those of Figures 6 and 7 that keep to the network."""
    c = min(default_c(links.n), 0.9 * largest_c(links))
    others = {"full": papers_designs, "ring": lambda n: [wb.malitsky_tam(n)]}.get(name, lambda n: [])(links.n)
    return [wb.solve_design(links, objective, c=c) for objective in SPECTRAL] + others
