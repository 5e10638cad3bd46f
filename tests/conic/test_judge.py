"""``judge`` on users' own models: its verdicts never mislead, whatever the units."""

import dataclasses
import math
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as some
from proving import require_cvxpy
from support import case

import sptrade_cvx as st
from sptrade_cvx.conic.judge.judge import judge_against
from sptrade_cvx.conic.judge.reference import reference_for

UNITS = [(1.0, 1.0), (1e-9, 1e7), (1e8, 1e-10)]
GAINS = np.array([4.0, 2.0, 0.1])
BEST = np.array([0.625, 0.375, 0.0])


def rounded(answer, digits=10):
    def short(x):
        return (complex if np.iscomplexobj(x) else float)(f"{x:.{digits}g}")

    return {name: np.vectorize(short)(value) for name, value in answer.items()}


def water_filling(unit=1.0, worth=1.0, sign="attribute"):
    attributes = {"attribute": {"nonneg": True}, "bounds": {"bounds": [0, np.inf]}}.get(sign, {})
    p = cp.Variable(3, name="p", **attributes)
    limits = [(cp.sum(p) <= unit).set_label("budget"), *([p >= 0] if sign == "constraint" else [])]
    return cp.Problem(cp.Maximize(worth * cp.sum(cp.log1p(cp.multiply(GAINS / unit, p)))), limits)


@cache
def proven(*arguments):
    return reference_for(water_filling(*arguments))


@pytest.mark.parametrize("sign", ["attribute", "bounds", "constraint"])
@pytest.mark.parametrize(("unit", "worth"), UNITS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    direction=some.tuples(*[some.sampled_from([-1, -0.3, 0, 0.5, 1])] * 3),
    exponent=some.integers(-14, 12),
)
def test_a_spoiled_answer_gets_the_verdict_of_the_definition(
    unit, worth, sign, direction, exponent
):
    p = BEST + 10.0**exponent * np.array(direction)
    verdict = judge_against(proven(unit, worth, sign), {"p": unit * p})
    breach = max(p.sum() - 1, -p.min())
    if breach > 1.1e-6:
        assert verdict.verdict == "invalid"
    elif breach < 0.3e-6:
        loss = 1 - np.log1p(GAINS * p).sum() / np.log1p(GAINS * BEST).sum()
        assert verdict.loss == pytest.approx(max(loss, 0), abs=2e-8)
        if abs(loss - 1e-6) > 2e-8:
            assert verdict.verdict == ("optimal" if loss < 1e-6 else "suboptimal")


@pytest.mark.parametrize(("unit", "worth"), UNITS)
def test_findings_name_the_place_and_the_way(unit, worth):
    def verdict(*p):
        return judge_against(proven(unit, worth, "attribute"), {"p": unit * np.array(p)})

    assert verdict(0.7, 0.4, 0).findings == [
        f"budget (`sum(p) <= {unit:.4g}`) is broken by {0.1 * unit:.4g}, "
        f"where the tolerance allows {1e-6 * unit:.2g}."
    ]
    assert f"`p >= 0` is broken at [2] by {0.01 * unit:.4g}" in verdict(0.6, 0.4, -0.01).findings[0]
    swapped = verdict(0.375, 0.625, 0)
    assert sorted(swapped.causes) == ["loss", "lower p", "raise p"]
    assert "Raise p[0]" in swapped.findings[swapped.causes.index("raise p")]
    thrifty = verdict(0.5, 0.25, 0)
    assert thrifty.causes == ["loss", "unused limit", "raise p", "raise p"]
    assert f"has {0.25 * unit:.4g} to spare" in thrifty.findings[1]
    assert thrifty.value == pytest.approx(worth * math.log(3 * 1.5))
    assert thrifty.value < thrifty.optimum <= thrifty.upper_bound


def verdicts(problem, *answers, **options):
    reference = reference_for(problem, **options)
    return [judge_against(reference, answer).verdict for answer in answers]


x, y = cp.Variable(name="x"), cp.Variable(name="y")


def test_each_entry_is_measured_in_its_own_unit():
    v = cp.Variable(3, name="v", nonneg=True)
    cost = v[0] / 2e9 + v[1] / 1e-9 + v[2] / 1e-9
    problem = cp.Problem(cp.Minimize(cost), [v[:2] >= [2e9, 1e-9]])
    answers = [2e9 - 1, 1e-9, -1e-20], [2e9, 0.99e-9, 0.01e-9], [2e9, 1.01e-9, -0.01e-9]
    assert verdicts(problem, *({"v": a} for a in answers)) == ["optimal", "invalid", "invalid"]


def test_a_constraint_that_the_objective_hardly_feels_still_counts():
    problem = cp.Problem(cp.Minimize(1e6 + cp.square(x - 1) + cp.square(y - 2)), [x <= y])
    assert verdicts(problem, {"x": 1, "y": 2}, {"x": 1.51, "y": 1.5}) == ["optimal", "invalid"]


def test_huge_numbers_hide_no_breach():
    problem = cp.Problem(cp.Minimize(1), [x + 1 <= y])
    answers = {"x": 1e9, "y": 1e9 + 0.99}, {"x": 1e20, "y": 1e20}, {"x": 0, "y": 1e20}
    assert verdicts(problem, *answers) == ["invalid", "undecided", "optimal"]


def test_a_big_m_excuses_no_breach():
    on = cp.Variable(name="on", boolean=True)
    problem = cp.Problem(cp.Minimize(1 + on + 1e-9 * x), [x >= 0, x <= 1, x <= 1e7 * on])
    answers = {"x": 1e-12, "on": 1e-9}, {"x": 0.5, "on": 0}, {"x": 0.5, "on": 1e-7}
    assert verdicts(problem, *answers) == ["optimal", "invalid", "invalid"]
    assert st.judge(problem, {"x": 0, "on": 0.5}).findings == ["on is 0.5, not 0 or 1."]


def test_terms_that_cancel_or_vanish_have_a_size():
    logs = cp.Problem(cp.Minimize(x), [cp.log(x) >= 0])
    assert verdicts(logs, {"x": 1 - 1e-8}, {"x": 1 - 1e-4}) == ["optimal", "invalid"]
    far = cp.Problem(cp.Minimize(1 + y), [cp.abs(x - 1e4) <= 1, y >= 0])
    assert verdicts(far, {"x": 10001, "y": 0}, {"x": 10001.001, "y": 0}) == ["optimal", "invalid"]


def test_the_domain_of_an_atom_is_a_constraint():
    problem = cp.Problem(cp.Minimize(1 + cp.power(x, 1.5) + x))
    assert verdicts(problem, {"x": -1e-14}, {"x": 0.1}) == ["optimal", "suboptimal"]
    assert st.judge(problem, {"x": -0.1}).causes == ["domain of power"]
    assert verdicts(cp.Problem(cp.Maximize(cp.log(x) - x)), {"x": 0}) == ["invalid"]


@pytest.mark.parametrize(
    ("cone", "best"),
    [
        (cp.SOC(cp.Constant(5.0), cp.hstack([x, 3.0])), 4),
        (cp.ExpCone(x, cp.Constant(2.0), cp.Constant(6.0)), 2 * math.log(3)),
        (cp.PowCone3D(cp.Constant(16.0), cp.Constant(1.0), x, 0.25), 2),
        (cp.NonNeg(3 - x), 3),
    ],
)
def test_a_cone_is_a_constraint(cone, best):
    reference = reference_for(cp.Problem(cp.Maximize(x), [cone]))
    found = [judge_against(reference, {"x": best * f}).causes for f in (1, 1.001, 0.9)]
    assert found == [[], ["constraints[0]"], ["loss", "unused limit", "raise x"]]


def test_an_answer_beyond_the_bound_is_not_optimal():
    problem = cp.Problem(cp.Maximize(x - 99), [x <= 100])
    verdict = st.judge(problem, {"x": 100.00005})
    assert (verdict.verdict, verdict.causes) == ("invalid", ["beyond the bound", "constraints[0]"])


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_an_optimum_of_zero(unit):
    v = cp.Variable(2, name="v")
    target = unit * np.array([1, 2]) / 3
    fit = cp.Problem(cp.Minimize(cp.norm(v - target)))
    answers = rounded({"v": target}), {"v": 1.001 * target}
    assert verdicts(fit, *answers) == ["optimal", "suboptimal"]
    idle = cp.Problem(cp.Minimize(x), [x >= 0, x <= unit])
    # The loose bound can narrow the allowance, and cannot widen it.
    answers = [{"x": value} for value in (0, -1e-12 * min(unit, 1), 1e-3 * unit, -1e-3 * unit)]
    assert verdicts(idle, *answers) == ["optimal", "optimal", "suboptimal", "invalid"]


def test_any_feasible_point_solves_a_problem_with_no_objective():
    problem = cp.Problem(cp.Minimize(0), [x >= 1, x <= 2])
    assert verdicts(problem, {"x": 1}, {"x": 2}, {"x": 3}) == ["optimal", "optimal", "invalid"]


def test_every_one_of_many_optima_passes_and_gets_no_advice():
    problem = cp.Problem(cp.Maximize(x), [x <= 1, y >= 0, y <= 1e9])
    assert verdicts(problem, {"x": 1, "y": 0}, {"x": 1, "y": 1e9}) == ["optimal", "optimal"]
    assert st.judge(problem, {"x": 0.5, "y": 0}).causes == ["loss", "unused limit", "raise x"]


def test_a_wide_proof_decides_only_what_it_can():
    exact = proven(1.0, 1.0, "attribute")
    wide = dataclasses.replace(exact, status="feasible", bound=exact.bound * 1.001)
    found = [judge_against(wide, {"p": share * BEST}).verdict for share in (1, 0.5, 2)]
    assert found == ["undecided", "suboptimal", "invalid"]
    for reached in (-1e-9, 1e17):  # a poor point must not widen the allowance
        poor = dataclasses.replace(exact, status="feasible", reached=reached)
        assert judge_against(poor, {"p": BEST / 2}).verdict == "undecided"


def test_an_objective_lost_in_rounding_passes_nothing():
    problem = cp.Problem(cp.Maximize(cp.log(1e-12 + 1e-26 * x) - math.log(1e-12)), [x <= 1, x >= 0])
    assert "optimal" not in verdicts(problem, {"x": 0.5}, {"x": 0})


def test_claims_of_infeasibility():
    impossible = cp.Problem(cp.Minimize(x), [x >= 2, x <= 1])
    assert verdicts(impossible, None, {"x": 1.5}) == ["optimal", "invalid"]
    assert st.judge(water_filling(), None).causes == ["false infeasible"]
    assert verdicts(cp.Problem(cp.Minimize(x), [x <= 1]), None, {"x": 0}) == [
        "invalid",
        "suboptimal",
    ]


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_variables_left_out_are_solved_for(unit):
    v, t = cp.Variable(2, name="v"), cp.Variable(name="t")
    limits = [v <= t, (t <= 2 / 3 * unit).set_label("peak"), cp.sum(v) >= 0]
    reference = reference_for(cp.Problem(cp.Maximize(cp.sum(v) - t / 2), limits))
    best = np.full(2, 2 / 3 * unit)
    # Rounded up, v leaves no exactly feasible t.
    for answer in {"v": best}, rounded({"v": best}), {"v": best * (1 + 1e-7)}:
        assert judge_against(reference, answer).verdict == "optimal"
    assert judge_against(reference, {"v": best / 2}).loss == pytest.approx(0.5)
    too_high = judge_against(reference, {"v": best * 1.01})
    assert (too_high.verdict, too_high.causes) == ("invalid", ["peak", "left out"])
    assert judge_against(reference, {"v": -best}).causes == ["constraints[2]"]


def test_a_complex_beamformer():
    channel = 1e-6 * np.array([1 + 2j, -0.5 + 1j, 3 - 1j])
    w = cp.Variable(3, name="w", complex=True)
    limits = [channel.conj() @ w == 1e-7 * (1 + 1j), cp.abs(w) <= 1]
    reference = reference_for(cp.Problem(cp.Minimize(cp.sum_squares(w)), limits))
    best = 1e-7 * (1 + 1j) * channel / np.vdot(channel, channel).real
    unheard = 1e-2 * np.array([channel[1], -channel[0], 0]).conj() / 1e-6
    found = [judge_against(reference, {"w": v}) for v in (best, best + unheard, best.conj())]
    assert [verdict.verdict for verdict in found] == ["optimal", "suboptimal", "invalid"]
    assert set(found[2].causes) == {"constraints[0]"}


def test_a_finite_set_and_a_symmetric_matrix():
    steps = cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, [0, 1e-9, 3e-9]), x <= 2e-9])
    answers = ({"x": value} for value in (1e-9 + 1e-19, 0, 0.5e-9))
    assert verdicts(steps, *answers) == ["optimal", "suboptimal", "invalid"]
    m = cp.Variable((2, 2), name="m", symmetric=True)
    matrix = cp.Problem(cp.Maximize(m[0, 1]), [m <= 1])
    answers = {"m": np.ones((2, 2))}, {"m": [[1, 1], [0, 1]]}
    assert verdicts(matrix, *answers) == ["optimal", "invalid"]


def test_a_perspective_is_judged_with_its_domain():
    s = cp.Variable(name="s", nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.perspective(cp.sqrt(x), s)), [s <= 4, x <= 9])
    answers = {"x": 9, "s": 4}, {"x": 9, "s": 0}, {"x": -1, "s": 4}
    assert verdicts(problem, *answers) == ["optimal", "suboptimal", "invalid"]
    assert x.value is None


def test_many_broken_constraints_are_summed_up():
    problem = cp.Problem(cp.Maximize(x), [x <= 1 + k for k in range(12)])
    verdict = st.judge(problem, {"x": 20})
    assert verdict.causes == [*(f"constraints[{k}]" for k in range(10)), "more"]


def test_a_geometric_program():
    a, b = cp.Variable(name="a", pos=True), cp.Variable(name="b", pos=True)
    reference = reference_for(
        cp.Problem(cp.Maximize(a * b), [a + b <= 2e-6, a >= 1e-6 / 3]), gp=True
    )
    answers = {"a": 1e-6, "b": 1e-6}, {"a": 1e-6}, {"a": 5e-7, "b": 1e-6}, {"b": 1.9e-6}
    found = [judge_against(reference, answer) for answer in answers]
    assert [v.verdict for v in found] == ["optimal", "optimal", "suboptimal", "invalid"]
    assert found[2].causes == ["loss", "unused limit", "raise a"]


@pytest.mark.parametrize("name", ["greedy-trap-0", "no-mus"])
def test_judge_and_check_agree_on_the_paper_s_problem(name):
    if name == "no-mus":  # its arrays are empty
        require_cvxpy(1, 9)
    scenario = case(name)
    reference = reference_for(st.formulate(scenario).problem)
    for selection in ("exact", "greedy"):
        allocation = st.solve(scenario, "closed-form", selection).allocation
        ours, theirs = judge_against(reference, allocation), st.check(scenario, allocation)
        assert ours.verdict == theirs.verdict
        assert ours.loss == pytest.approx(theirs.loss, abs=1e-7)
        assert ours.selection_loss == pytest.approx(theirs.selection_loss, abs=1e-7)


def test_the_problem_is_left_as_it_was():
    problem = water_filling()
    (p,), (budget,) = problem.variables(), problem.constraints
    assert st.judge(problem, {p: BEST}).verdict == "optimal"
    assert p.value is budget.dual_value is problem.value is None
    problem.solve()
    before = p.value.copy(), budget.dual_value, problem.value
    assert st.judge(problem, {"p": BEST[:, None] / 2}).verdict == "suboptimal"
    np.testing.assert_equal((p.value, budget.dual_value, problem.value), before)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"P": BEST}, "unknown variable 'P'"),
        ({"p": [1, 2]}, r"p: expected the shape \(3,\), not \(2,\)"),
        ({"p": 0.3}, "expected the shape"),
        ({"p": BEST + 0j}, "complex"),
        ({"p": None}, "expected numbers"),
        ({"p": "abc"}, "expected numbers"),
        ({"p": [[1], [1, 2]]}, "expected an array"),
        ({x: 1}, "not one of this problem's"),
        ({}, "none of the variables p"),
        (BEST, "expected a dict"),
    ],
)
def test_an_unusable_answer_gets_one_message(answer, message):
    with pytest.raises(st.InputError, match=message):
        judge_against(proven(1.0, 1.0, "attribute"), answer)


def test_what_is_not_a_number_is_invalid():
    verdict = judge_against(proven(1.0, 1.0, "attribute"), {"p": [math.nan, 0, math.inf]})
    assert (verdict.verdict, verdict.findings) == ("invalid", ["p[0] is nan.", "p[2] is inf."])


@pytest.mark.parametrize("option", [{"tolerance": 2}, {"absolute": "1"}, {"time_limit": -1}])
def test_a_bad_option_is_refused(option):
    with pytest.raises(st.InputError, match="must be a number"):
        st.judge(water_filling(), {"p": BEST}, **option)


def _least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


@pytest.mark.parametrize(
    ("objective", "floors"),
    [
        (lambda v: cp.pnorm(v, 2.3456), [1, 2, 3.5]),
        (lambda v: cp.quad_form(v, scipy.sparse.diags_array([1.0, 1, 2])), [1, 2, 3.5]),
        (lambda v: cp.sum(cp.cummax(v)), [1, 2, 3.5]),
        (lambda v: cp.sum(cp.power(v, 6, approx=False)) + 100 * cp.sum(v), [-1, -1, -1]),
    ],
)
def test_atoms_whose_value_slope_or_domain_cvxpy_gets_wrong(objective, floors):
    v = cp.Variable(3)
    problem = _least(objective(v), v >= np.array(floors))
    assert st.judge(problem, {v: floors}).verdict == "optimal"
    assert st.judge(problem, {v: np.add(floors, 0.1)}).verdict == "suboptimal"


def test_a_variable_of_which_only_some_entries_are_boolean():
    v = cp.Variable((2, 2), boolean=[(0, 1), (1, 0)])
    problem = _least(-cp.sum(v), v <= 0.5)
    assert st.judge(problem, {v: [[0.5, 0], [0, 0.5]]}).verdict == "optimal"
    assert st.judge(problem, {v: np.full((2, 2), 0.5)}).verdict == "invalid"
