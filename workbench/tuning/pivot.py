"""The best design as an SDP, for one multiplier s of the pivot and near one gain t = 1 − τ_z.

The *pivot* p is an operator whose only inequality is ⟨u, x⟩ ≥ μ‖x‖². With α and γ absorbed as in
`unknowns`, a step starts from v = u + Sx + Hb, and lowers the squared norm vᵀW̃⁺v by 2⟨v, x⟩ − xᵀW̃x. So τ_z
is at most 1 − t if, for some multipliers s ≥ 0 and λ ≥ 0 of the class inequalities Q,

    2⟨v, x⟩ − xᵀW̃x − t·vᵀW̃⁺v − s(⟨u_p, x_p⟩ − μ‖x_p‖²) − Σ λQ  ≥  0.

Write W̃ = tP. Then −vᵀP⁺v is the least of 2⟨v, y⟩ + yᵀPy over the y with y_p = 0, so y joins the basis.
Σvᵢ = 0 removes u_p. With d = x − x_p·1 and g = 2d + 2y + s·x_p·1, what is left is

    ⟨g, u° + Sx + Hb⟩ + sμ‖x_p‖² + yᵀPy − t·dᵀPd − Σ λQ  ≥  0,

where u° is u with 0 in place of u_p. For fixed s and t this is linear in (Z̃, P, H, λ). The program replaces
tP by t(P + δP₀), with P₀ that of a nearby design, and maximises δ. The gain t is possible just when δ ≥ 0.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from workbench.core.checks import Array
from workbench.design import spectral
from workbench.design.objectives import Bound
from workbench.solvers import nearby
from workbench.solvers.entries import Entries, Products
from workbench.solvers.frame import Frame
from workbench.solvers.program import Inequality, Point, Program
from workbench.tuning.centred import Centred
from workbench.tuning.unknowns import Absorbed, Unknowns, basis_rows

LONGEST_STEP = 1e5
"""W̃ ⪯ LONGEST_STEP·Z̃ makes the answer a design. Strong monotonicity alone would allow an indefinite Z̃."""
ROUGH = 1e-2
"""A relative accuracy of the gain that is enough to compare designs or multipliers."""
STALLED = 3
"""A solve that rounding stops is accepted at this multiple of `accuracy`."""
_CURVATURE = 5
"""The error of a Newton step is taken to be at most this multiple of its square."""
_MOST_SHRINKING = 100
"""The factor by which one step may lower the gain at which the next is taken."""

Minimise: TypeAlias = Callable[[nearby.Request], tuple[Point, float]]
_ClassForm: TypeAlias = tuple[int, tuple[float, ...]]
"""The number of a class, and one of its `Centred.forms`."""


class Guess(NamedTuple):
    """A design near which to solve, with its gain 1 − τ. `point` is any solution behind it, at s."""

    matrices: Absorbed
    gain: float
    point: Point | None = None
    s: float = 2


class Solution(NamedTuple):
    """The best design at the multiplier `s`, by one Newton step in the gain from that of a `Guess`.

    `gain` estimates the best 1 − τ at s to within `error`, and is negative where nothing contracts.
    `ceiling` is the most that it is taken to be, and `slope` its derivative in s. The error is itself an
    estimate, which steers the search. The rate that is returned never rests on it.

    A step `from_below` began at a gain that is possible. If its design was poor, it falls far shorter than
    `error` and `ceiling` say.
    """

    s: float
    gain: float
    error: float
    ceiling: float
    slope: float
    guess: Guess
    from_below: bool = False

    @property
    def matrices(self) -> Absorbed:
        return self.guess.matrices


def accuracy(gain: float) -> float:
    """The share of a gain to within which it can be found. Near τ = 1, rounding leaves it fewer digits."""
    return min(max(1e-7, 1e-9 / gain), ROUGH)


class PivotProgram:
    """The SDP in some unknowns, and after them a level if W's condition is bounded, δ, and the λ.

    `operators` has the class of each resolvent, of which one is a pivot, and then of each forward term.
    """

    def __init__(
        self, unknowns: Unknowns, operators: Sequence[Centred], max_condition: float, minimise: Minimise
    ) -> None:
        self.unknowns, self._max_condition, self._minimise = unknowns, max_condition, minimise
        twins = unknowns.weights.twins
        firsts = np.unique(twins, return_index=True)[1]
        classes = [*(operators[i] for i in firsts), *operators[len(twins) :]]
        self._guarded = False
        self._delta = unknowns.count + (1 if max_condition < math.inf else 0)  # The number of the variable δ.
        equations, inequalities = _class_forms(classes)
        self.count = self._delta + 1 + len(equations) + len(inequalities)
        self._signed = slice(self.count - len(inequalities), self.count)
        self._state(classes, equations + inequalities)

    def _state(self, classes: list[Centred], forms: list[_ClassForm]) -> None:
        """Write the matrices of the inequality, for the class of each twin class and then of each term.

        Each vector of the derivation above is a table with a row for each part, on a basis of x_p, d, y and
        the w by which each value exceeds its least slope times its point.
        """
        unknowns = self.unknowns
        twins, owner = unknowns.weights.twins, unknowns.owner
        twin_classes, terms, parts = len(unknowns.weights.sizes), len(unknowns.hosts), len(owner)
        pivot = next(a for a, each in enumerate(classes) if each.is_pivot)

        # A site is a part or a forward term: a place where a class ties a value u to a point.
        site_class = np.concatenate([owner, twin_classes + np.arange(terms)])
        members = np.concatenate([unknowns.weights.sizes[owner], np.ones(terms)])[:, None]
        others = np.arange(parts) != pivot
        x_p, d, y, w = basis_rows(
            np.ones(1, dtype=bool), others, others, [bool(classes[a].forms) for a in site_class]
        )
        # A part that is a difference between twins has no share of x_p·1.
        common = (np.arange(parts) < twin_classes)[:, None] * x_p
        x = common + d
        points = np.vstack([x, x[twins[list(unknowns.hosts)]]])
        values = members * (np.array([classes[a].slope for a in site_class])[:, None] * points + w)
        u, b = values[:parts] * others[:, None], values[parts:]

        def against(g: Array) -> list[Products]:
            """⟨g, u° + Sx + Hb⟩."""
            return [Products.constant(g, u), unknowns.s_form(g, x), unknowns.h_form(g, b)]

        fixed = [*against(2 * (d + y)), unknowns.w_form(y)]
        roots = np.sqrt(members)
        fixed.append(self._class_terms(forms, site_class, roots * points, roots * w))
        per_s = [*against(common), Products.constant(classes[pivot].slope * x_p, x_p)]
        sums = fixed, per_s, [unknowns.w_form(d)]
        # The inequality is fixed + s·per_s − t·move.
        self._fixed, self._per_s, self._move = Entries.several(sums, self.count)
        # The forms dᵀZ̃d and dᵀPd, on the basis of d alone, bound the step.
        d = d[:, 1:parts]
        self._Z, self._P = Entries.several([[unknowns.s_form(2 * d, d)], [unknowns.w_form(d)]], self.count)

    def _class_terms(self, forms: list[_ClassForm], site_class: Array, x: Array, w: Array) -> Products:
        """−Σ λQ, where a twin class's parts share its multipliers."""
        variables, left, right = [], [], []
        for variable, (a, (xx, wx, ww)) in enumerate(forms, self._delta + 1):
            for site in np.flatnonzero(site_class == a):
                variables += [variable, variable]
                left += [-xx * x[site], -wx * x[site] - ww * w[site]]
                right += [x[site], w[site]]
        shape = len(variables), x.shape[1]
        return Products.of_variables(
            np.array(variables, dtype=int), np.reshape(left, shape), np.reshape(right, shape)
        )

    def solve(
        self, s: float, guess: Guess, gap: float, tick: Callable[[], None], *, centred: bool = False
    ) -> Solution:
        """The Newton step at s, with δ found to within `gap`. See `nearby.Request` for the rest.

        The bound `LONGEST_STEP` seldom binds, and costs a fifth of the time. So a search does without it
        until one of its better designs breaks it. A centred solve always has it, since it moves the centre.
        """

        def enough(delta: float) -> float:
            """A long Newton step is rough in any case."""
            return max(gap, (delta / (1 + abs(delta))) ** 2)

        t, start, guarded = guess.gain, self._variables(s, guess), self._guarded or centred
        move = self._move.plus(1, self._move.as_term(self._delta, start))
        stated = [self._fixed.plus(s, self._per_s).plus(-t, move), *self._conditioning(start)]
        if guarded:
            stated.append(self._Z.plus(-t / LONGEST_STEP, self._P))
        minus_delta = -np.eye(1, self.count, self._delta)[0]
        frame = Frame(Program(minus_delta, stated, self._signed), start)
        earlier, acceptable = frame.multipliers(guess.point), STALLED * accuracy(t)
        found, reached = self._minimise(
            nearby.Request(frame.program, frame.start, earlier, enough, acceptable, centred, tick)
        )
        solution = self._newton_step(s, t, frame.unscaled(found), reached)
        if not guarded and solution.gain > 0.9 * t and not _has_short_step(solution.matrices):
            self._guarded = True
            return self.solve(s, guess, gap, tick)
        return solution

    def _newton_step(self, s: float, t: float, point: Point, gap: float) -> Solution:
        """Where δ would be 0, from its derivatives, which are those of the Lagrangian.

        The step is on tδ, whose derivatives in t and s come from `move` and `per_s` on the dual matrix.
        It falls about linearly in √t, so the step is in this root: the new gain is t(1 + step)². Below
        t/4 the parabola is continued by its tangent, so that a gain can come out negative.
        """
        y, gram, delta = point.y, point.X[0], float(point.y[self._delta])
        weight, doubt = t * self._move.value(y, gram), gap * max(1, abs(delta))
        step = delta / (2 * weight)
        root = max(1 + step, 0.5)
        gain = t * root * (2 * (1 + step) - root)
        slope = t * root * self._per_s.value(y, gram) / weight
        error = t * (doubt / weight + _CURVATURE * step**2)
        ceiling = min(gain + error, t if delta < -doubt else math.inf)  # δ's sign is exact, however far t is.
        P, Z, H = self.unknowns.matrices(y)
        kept = min(max(gain, t / _MOST_SHRINKING), 1.0)
        guess = Guess(Absorbed(kept * P, Z, H), kept, point, s)
        return Solution(s, gain, error, ceiling, slope, guess, from_below=delta > doubt)

    def _variables(self, s: float, guess: Guess) -> Array:
        W, Z, H = guess.matrices
        y = np.zeros(self.count)
        y[: self.unknowns.count] = self.unknowns.read(Absorbed(W / guess.gain, Z, H))
        # The multipliers of all the classes rise and fall together.
        multipliers = y[self._delta + 1 :]
        multipliers[:] = guess.point.y[len(guess.point.y) - len(multipliers) :] if guess.point else 1
        multipliers *= s / guess.s
        if self._max_condition < math.inf:
            y[self._delta - 1] = np.linalg.eigvalsh(W / guess.gain)[1]
        return y

    def _conditioning(self, start: Array) -> list[Inequality]:
        """σI ⪯ P ⪯ κσI on 1⊥, where σ is the variable before δ and κ the largest condition number."""
        if self._max_condition == math.inf:
            return []
        level, unit = self._delta - 1, 1 / start[self._delta - 1]
        bounds = Bound(w=unit, level=-unit), Bound(w=-unit / self._max_condition, level=unit)
        return [spectral.inequality(self.unknowns.weights, bound, self.count, level) for bound in bounds]


def _class_forms(classes: Sequence[Centred]) -> tuple[list[_ClassForm], list[_ClassForm]]:
    """The forms that are 0 on their class, as ⟨u, x⟩ is on skew operators, and those that are at least 0.

    A class states an equation as two opposite forms. Their multipliers could grow together for ever, which
    leaves the program no centre. So the pair gets one multiplier, of either sign.
    """
    equations, inequalities = [], []
    for a, each in enumerate(classes):
        for form in each.forms:
            opposite = tuple(-coefficient for coefficient in form)
            if opposite not in each.forms:
                inequalities.append((a, form))
            elif (a, opposite) not in equations and (a, form) not in equations:
                equations.append((a, form))
    return equations, inequalities


def _has_short_step(matrices: Absorbed) -> bool:
    return bool(np.linalg.eigvalsh((LONGEST_STEP * matrices.Z - matrices.W)[1:, 1:])[0] > 0)
