"""A certificate as a LaTeX document. It needs only amsmath and longtable."""

import re
from collections.abc import Sequence
from fractions import Fraction
from string import Template

from workbench.core.operators import Form, OperatorClass
from workbench.proofs.rationals import Matrix, exact_text

_DOCUMENT = Template(r"""\documentclass{article}
\usepackage{amsmath,longtable}
\addtolength{\textwidth}{4cm}\addtolength{\oddsidemargin}{-2cm}
\renewcommand{\arraystretch}{1.5}
\begin{document}
\section*{A one-step bound for a splitting of $count operators}

All numbers are exact, and resolvents count from~1. Let \(W\) and \(Z\) be as in Table~\ref{tab:design},
let \(L\) be lower triangular with \(Z = 2I - L - L^\top\), and let
\[ \gamma = $gamma, \qquad \alpha = $alpha. \]
$iteration$forward

\paragraph{Claim.} Let each \(A_i\) be maximal monotone on a real Hilbert space, and let the inequalities of
Table~\ref{tab:inequalities} hold whenever \(x_i\) is a difference of two points and \(u_i\) a difference of
values of \(A_i\) there. Then any two runs, started $starts, satisfy
\[ \|$form^+ - \bar $form^+\|^2 \le \tau \|$form - \bar $form\|^2, \qquad \tau = $tau. \]
$verdict

\paragraph{Proof.} Write $difference, let \(x\) be the difference of the resolvents' outputs,$values and let
\(u = (Wp + Lx - x)/\alpha$fed\) be that of the operators' values. With \(N = $norm\), the squared distance is
\(p^\top N p\) before the step and \((p - \gamma x)^\top N (p - \gamma x)\) after it. Sum the inequalities
\(q \ge 0\) of Table~\ref{tab:inequalities} with their multipliers \(\lambda \ge 0\). The quadratic form
\[ S(p, x$b) = \tau\, p^\top N p - (p - \gamma x)^\top N (p - \gamma x) - \sum \lambda\, q(x_i, u_i) \]
is positive semidefinite: computed in rational arithmetic, \(\det(tI + S)\) has no negative coefficient.
The claim follows.

\begin{longtable}{rp{2.9cm}ll}
\caption{The inequalities and their multipliers.\label{tab:inequalities}}\\
\(i\) & property & \(q(x_i, u_i) \ge 0\) & \(\lambda\) \\ \hline \endfirsthead
\(i\) & property & \(q(x_i, u_i) \ge 0\) & \(\lambda\) \\ \hline \endhead
$inequalities
\end{longtable}

\begin{longtable}{rrll}
\caption{The symmetric \(W\) and \(Z\), for \(i \le j\). Pairs not listed are zero.\label{tab:design}}\\
\(i\) & \(j\) & \(W_{ij}\) & \(Z_{ij}\) \\ \hline \endfirsthead
\(i\) & \(j\) & \(W_{ij}\) & \(Z_{ij}\) \\ \hline \endhead
$design
\end{longtable}$forward_table
\end{document}
""")

_FORWARD = Template(r"""
Here \(b_j = B_j((Kx)_j)\) is the value of forward term \(j \le $m\), with \(H\) and \(K\) as in
Table~\ref{tab:forward}. Below, \(A_{$n + j}\) stands for \(B_j\), and \(x_{$n + j}\) and \(u_{$n + j}\)
for the differences in \((Kx)_j\) and in \(b_j\).
The vectors \(x\) and \(u\) have only the resolvents' entries.""")

_FORWARD_TABLE = Template(r"""

\begin{longtable}{rrll}
\caption{\(H\) and \(K\), for term \(j\) and resolvent \(i\). Pairs not listed are zero.\label{tab:forward}}\\
\(j\) & \(i\) & \(K_{ji}\) & \(H_{ij}\) \\ \hline \endfirsthead
\(j\) & \(i\) & \(K_{ji}\) & \(H_{ij}\) \\ \hline \endhead
$rows
\end{longtable}""")

_WORDING = {
    "z": {
        "iteration": r"For any \(M\) with \(M^\top M = W\), one step is "
        r"\(x = J_{\alpha A}(-M^\top z + Lx$fed_in)\), \(z^+ = z + \gamma Mx\).",
        "starts": r"in the range of \(M\)",
        "difference": r"\(z - \bar z = -Mp\)",
        "norm": "W",
    },
    "v": {
        "iteration": r"One step is \(x = J_{\alpha A}(v + Lx$fed_in)\), \(v^+ = v - \gamma Wx\).",
        "starts": r"in the range of \(W\)",
        "difference": r"\(v - \bar v = Wp\)",
        "norm": "W^2",
    },
}


def proof_document(
    *,
    W: Matrix,
    Z: Matrix,
    H: Matrix,
    K: Matrix,
    operators: Sequence[OperatorClass],
    multipliers: Matrix,
    iteration: str,
    tau: Fraction,
    gamma: Fraction,
    alpha: Fraction,
    cause: str,
) -> str:
    """The claim, its proof, the inequalities with their multipliers, and the design.

    `operators` are the classes of the resolvents and then of the forward terms. `cause` is any known
    reason for a bound that is not below 1.
    """
    inequalities = (
        rf"{i} & \raggedright {_text(form.name)} & \({_inequality(form, i)}\) & \({_number(multiplier)}\) \\"
        for i, (operator, row) in enumerate(zip(operators, multipliers, strict=True), 1)
        for form, multiplier in zip(operator.forms(), row, strict=True)
    )
    design = (
        rf"{i + 1} & {j + 1} & \({_number(W[i][j])}\) & \({_number(Z[i][j])}\) \\"
        for i in range(len(W))
        for j in range(i, len(W))
        if W[i][j] or Z[i][j]
    )
    terms = (
        rf"{j + 1} & {i + 1} & \({_number(K[j][i])}\) & \({_number(H[i][j])}\) \\"
        for j in range(len(K))
        for i in range(len(W))
        if K[j][i] or H[i][j]
    )
    forward = {
        "forward": _FORWARD.substitute(n=len(W), m=len(K)),
        "forward_table": _FORWARD_TABLE.substitute(rows="\n".join(terms)),
        "values": r" let \(b\) be that of the forward terms' values,",
        "fed": " - Hb",
        "b": ", b",
    }
    fed_in = r" - \alpha Hb" if K else ""
    wording = {key: Template(text).substitute(fed_in=fed_in) for key, text in _WORDING[iteration].items()}
    return _DOCUMENT.substitute(
        wording | {key: text if K else "" for key, text in forward.items()},
        count=len(operators),
        form=iteration,
        tau=_number(tau),
        gamma=_number(gamma),
        alpha=_number(alpha),
        verdict=_verdict(tau, cause),
        inequalities="\n".join(inequalities),
        design="\n".join(design),
    )


def _verdict(tau: Fraction, cause: str) -> str:
    if tau < 1:
        return r"As \(\tau < 1\), the step is a contraction."
    reason = f": {_text(cause)}" if cause else ""
    return (
        f"This bound is not below~1, so no contraction is guaranteed{reason}.\n"
        r"For a guarantee without a linear rate, see the workbench's \texttt{sublinear\_rate}."
    )


def _inequality(form: Form, i: int) -> str:
    products = (rf"\|x_{{{i}}}\|^2", rf"\langle u_{{{i}}}, x_{{{i}}}\rangle", rf"\|u_{{{i}}}\|^2")
    terms = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else _number(abs(Fraction(value)))}{product}"
        for value, product in sorted(zip(form[1:], products, strict=True), key=lambda term: term[0] < 0)
        if value
    ]
    lines = [(" ".join(terms) or "0").removeprefix("+ ")]
    if len(lines[0]) > 160:
        lines = [terms[0].removeprefix("+ "), *(f"{{}} {term}" for term in terms[1:])]
        return r"\begin{array}{@{}l@{}} " + r" \\ ".join(lines) + r" \ge 0 \end{array}"
    return rf"{lines[0]} \ge 0"


def _number(value: Fraction) -> str:
    return re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", exact_text(value))


def _text(words: str) -> str:
    """Any text, so that LaTeX prints it and obeys none of it."""

    def shown(letter: str) -> str:
        if not " " <= letter <= "~":
            return f"[U+{ord(letter):04X}]"
        return rf"\texttt{{\symbol{{{ord(letter)}}}}}" if letter in '\\{}$&#^_%~<>|"' else letter

    return "{" + "".join(map(shown, words)) + "}"
