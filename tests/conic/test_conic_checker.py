"""Evidence written by hand: each test of the checker must be able to refuse."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as some

from sptrade_cvx.common.errors import CertificateError
from sptrade_cvx.common.trusted.balls import precision
from sptrade_cvx.conic.trusted.checker.bounds import proven
from sptrade_cvx.conic.trusted.checker.elimination import corrected, fraction
from sptrade_cvx.conic.trusted.checker.form import Cones, ConicForm, Dual, Evidence, Split, Witness

BELOW, ABOVE = 1 - 1e-15, 1 + 1e-15


def form(rows, objective, **cones):
    matrix = scipy.sparse.csr_array(np.array(rows, dtype=float))
    return ConicForm(matrix, Cones(**cones), np.array(objective, dtype=float))


def witness(*values, pivots=(), bits=128):
    return Witness(np.array(values, dtype=float), np.zeros(len(values)), pivots, bits)


def accepts(problem, **evidence):
    try:
        proven(problem, Evidence(**evidence))
    except CertificateError:
        return False
    return True


@pytest.mark.parametrize("bits", [128, 0])
@pytest.mark.parametrize(
    ("cone", "vector", "primal", "dual"),
    [
        ({"nonneg": 1}, [0], True, True),
        ({"nonneg": 1}, [-1e-300], False, False),
        ({"zero": 1}, [-1], False, True),
        ({"exp": 1}, [1, 1, math.e * ABOVE], True, False),
        ({"exp": 1}, [1, 1, math.e * BELOW], False, False),
        ({"exp": 1}, [-1, 0, ABOVE / math.e], True, True),
        ({"exp": 1}, [-1, 0, BELOW / math.e], True, False),
        ({"exp": 1}, [1e-300, 0, 1], False, False),
        ({"exp": 1}, [-1, 0, -1e-300], False, False),
        ({"exp": 1}, [-1, -1, 2], False, True),
        ({"exp": 1}, [0, 1, 0], False, True),
        ({"power": (0.25,)}, [16, 1, -2 * BELOW], True, True),
        ({"power": (0.25,)}, [16, 1, -2 * ABOVE], False, True),
        ({"power": (0.25,)}, [4, 0.75, 2 * BELOW], False, True),
        ({"power": (0.25,)}, [4, 0.75, 2 * ABOVE], False, False),
        ({"power": (0.25,)}, [-1, 1, 0], False, False),
        ({"quadratic": (4,)}, [25, 1, 3, 4], True, True),
        ({"quadratic": (4,)}, [25, BELOW, 3, 4], False, True),
        ({"quadratic": (4,)}, [25, BELOW, 6, 8], False, False),
        ({"quadratic": (3,)}, [-1, -1, 0], False, False),
    ],
)
def test_each_cone_and_its_dual_to_the_last_digit(cone, vector, primal, dual, bits):
    problem = form(np.eye(len(vector), len(vector) + 1), [*vector, 0], **cone)
    assert accepts(problem, point=witness(*vector, bits=bits)) == primal
    assert accepts(problem, tree=(Dual(witness(*vector, bits=bits)),)) == dual


THIRD = form([[3, -1]], [1, 0], nonneg=1)  # the least x with 3x >= 1


def test_pivots_make_the_equations_exact():
    pivots = ((0, 0),)
    found = proven(
        THIRD, Evidence((Dual(witness(0.3, pivots=pivots)),), point=witness(9, pivots=pivots))
    )
    assert Fraction(found.lower) < Fraction(1, 3) < Fraction(found.upper)
    assert found.upper == math.nextafter(found.lower, 1)
    assert found.strict
    assert not accepts(THIRD, tree=(Dual(witness(1 / 3)),))
    assert not accepts(THIRD, point=witness(9, pivots=pivots * 2))


def test_a_linear_row_is_eased_by_roundings_and_no_more():
    assert not proven(THIRD, Evidence(point=witness(1 / 3))).strict
    assert not accepts(THIRD, point=witness(1 / 3 - 1e-15))


def test_a_huge_point_cannot_ease_a_limit_away_or_pass_the_bound():
    assert not accepts(form([[1, -1, -1]], [0, 0, 0], nonneg=1), point=witness(1e20, 1e20))
    gap = form([[1, -1, 0]], [1, -1, 0], nonneg=1)
    assert not accepts(gap, point=witness(1e20 - 16384, 1e20))
    found = proven(gap, Evidence((Dual(witness(1)),), point=witness(1 - 2.0**-53, 1)))
    assert (found.lower, found.upper, found.has_point) == (0, math.inf, False)


def test_a_dependent_pivot_is_refused():
    twice = form([[1, 3, -1], [2, 6, -5]], [0, 0, 0], zero=2)
    for bits in (0, 128):
        assert not accepts(twice, point=witness(0, 0, pivots=((0, 1), (1, 0)), bits=bits))


@given(some.integers(0, 2**32), some.sampled_from([5, 30]), some.floats(0.1, 1))
def test_elimination_solves_sparse_and_dense_systems_exactly(seed, size, density):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (size, size + 1)) * (rng.random((size, size + 1)) < density)
    matrix += 4 * size * np.eye(size, size + 1, dtype=int)
    rows = [{j: fraction(float(a)) for j, a in enumerate(row) if a} for row in matrix]
    start = witness(*np.zeros(size), pivots=tuple((i, i) for i in range(size)), bits=0)
    with precision():
        x = corrected(start, rows, [fraction(1.0)])
    assert all(sum(a * x[j] for j, a in row.items()) == 0 for row in rows)


def test_the_tree_must_cover_every_choice():
    problem = replace(form([[2, -1]], [1, 0], nonneg=1), booleans=(0,))
    nothing, ray = Dual(witness(0)), Dual(witness(1), ratio=None)
    assert proven(problem, Evidence((nothing,))).lower == 0
    assert proven(problem, Evidence((Split(0), ray, nothing))).lower == 1
    assert proven(problem, Evidence((Split(0), nothing, ray))).lower == -math.inf
    for tree in [
        (Split(0), ray),
        (ray, ray),
        (Split(1), ray, ray),
        (Split(0), Split(0), ray, ray, ray),
    ]:
        assert not accepts(problem, tree=tree)
    assert not accepts(problem, point=witness(0.5))


def test_a_ratio_needs_its_denominator_proven_positive():
    # (x + 3) / (x + 1) for x in [0, 1], which is least at x = 1.
    problem = replace(form([[1, 0], [-1, 1]], [1, 3], nonneg=2), denominator=np.array([1.0, 1.0]))
    at_two, at_three = (Dual(witness(0, 1), 2.0),), (Dual(witness(0, 2), 3.0),)
    floor = (Dual(witness(1, 0)),)
    assert proven(problem, Evidence(at_two, floor, witness(1)))[:2] == (2, 2)
    assert proven(problem, Evidence(at_three, floor)).lower == 1
    assert proven(problem, Evidence(at_two)).lower == -math.inf
    # If the denominator is only a bound from above, a positive ratio is not achieved.
    assert (
        proven(replace(problem, curvature=1), Evidence(at_two, floor, witness(1))).upper == math.inf
    )


def test_a_ray_must_stay_feasible_and_lower_the_objective():
    falling = replace(THIRD, objective=np.array([-1.0, 0]))
    assert proven(falling, Evidence(point=witness(1), ray=witness(1))).upper == -math.inf
    assert proven(falling, Evidence(ray=witness(1))).upper == math.inf
    for ray in (1, 0, -1):
        assert not accepts(THIRD, point=witness(1), ray=witness(ray))
