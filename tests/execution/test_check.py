"""``check_resolvent`` on right, inexact and wrong resolvents."""

import numpy as np
import pyproximal
import pytest

import workbench as wb

SIGNAL = np.repeat([0.0, 1, -1, 2], 5) + np.random.default_rng(0).normal(scale=0.3, size=20)


def huber(y, step):
    return y * (1 - step / np.maximum(abs(y), 1 + step))


def in_place(y, step):
    y /= 1 + step
    return y


@pytest.mark.parametrize("step", [1e-3, 1, 1e3])
@pytest.mark.parametrize(
    ("resolvent", "point"),
    [
        (huber, SIGNAL),
        (huber, 0),
        (in_place, 1e-200 * SIGNAL),
        (lambda y, step: y / (1 + 2j * step), 1j * SIGNAL),  # Monotone, and no gradient.
        (lambda y, step: (y + step * 1e9) / (1 + step), 1e-9 * SIGNAL),
        (lambda y, step: huber(y, step).astype(np.float32), SIGNAL),
        (pyproximal.L1(), SIGNAL),
        (pyproximal.Box(0, 1), np.zeros(3)),
        (pyproximal.Nuclear((4, 5)), SIGNAL.reshape(4, 5)),
    ],
)
def test_a_true_resolvent_passes(resolvent, point, step):
    assert wb.check_resolvent(resolvent, point, step=step) < 1e-6


@pytest.mark.parametrize(
    ("resolvent", "broken"),
    [
        (pyproximal.TV(SIGNAL.shape, sigma=0.5), "the resolvent identity"),
        (pyproximal.L0(), "firm nonexpansiveness"),
        (lambda y, step: y / 2, "breaks the resolvent identity"),
        (lambda y, step: y / (1 + step**2), "breaks the resolvent identity"),
        (lambda y, step: y / (1 - step / 100), "breaks firm nonexpansiveness by [^ ]*,"),
    ],
)
def test_a_false_resolvent_is_refused_with_what_it_breaks(resolvent, broken):
    with pytest.raises(wb.InputError, match=broken):
        wb.check_resolvent(resolvent, SIGNAL)


@pytest.mark.parametrize("point", [SIGNAL, np.zeros(1)])
def test_pyproximals_huber_is_refused_while_it_differs_from_the_closed_form(point):
    operator, y = pyproximal.Huber(1.0), np.array([1.2])
    if np.allclose(operator.prox(y, 1), huber(y, 1)):
        pytest.skip("This version of PyProximal has the right formula.")
    with pytest.raises(wb.InputError, match=r"firm nonexpansiveness.*resolvent identity"):
        wb.check_resolvent(operator, point)


def test_the_figure_is_no_more_than_twice_the_true_error_and_tol_may_accept_it():
    random = np.random.default_rng(0)

    def noisy(y, step):
        return y / (1 + step) * (1 + 1e-4 * random.choice([-1, 1], y.shape))

    assert 1e-5 < wb.check_resolvent(noisy, SIGNAL, tol=1e-3) <= 2e-4


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"resolvent": "prox"}, wb.InputError, "resolvent is 'prox'"),
        ({"resolvent": lambda y, step: y[1:]}, wb.InputError, "The resolvent returned the shape"),
        ({"resolvent": lambda y, step: y * np.nan}, wb.DivergenceError, "NaN at the step 1"),
        ({"point": []}, wb.InputError, "empty"),
        ({"point": [np.inf]}, wb.InputError, "inf"),
        ({"step": 0}, wb.InputError, "step"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        wb.check_resolvent(**{"resolvent": huber, "point": SIGNAL} | change)
