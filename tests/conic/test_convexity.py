"""Messages about models that cvxpy cannot see as convex, and the rewrites that they show."""

import math
import re
import textwrap

import cvxpy as cp
import numpy as np
import pytest
from cvxpy import exp, inv_pos, log, log1p, multiply, sqrt, square
from hypothesis import given
from hypothesis import strategies as some
from proving import CVXPY

import sptrade_cvx as st
from sptrade_cvx.conic.hints import code, rewrites, why_not_convex

band, watts, bits = (cp.Variable(40, nonneg=True, name=n) for n in ("band", "watts", "bits"))
on = cp.Variable(40, boolean=True, name="on")
u, v = cp.Variable(name="u"), cp.Variable(name="v")
r, s = cp.Variable(pos=True, name="r"), cp.Variable(pos=True, name="s")
beams = cp.Variable((2, 2), complex=True, name="beams")
GAIN, CROSS, H = np.linspace(1.23456, 2, 40), np.ones((40, 40)), np.array([1, 2j])
SINR = multiply(GAIN, watts) / (CROSS @ watts + 1e-13)
WANTED, UNWANTED = (square(cp.abs(H @ beams[:, k])) for k in range(2))
LN2, PRICE = math.log(2), cp.Parameter(nonneg=True, name="price", value=3)
DATA, BOUND = cp.Variable(2, pos=True, name="data"), cp.Variable(2, name="bound")


def two_to_the(exponent):
    """cvxpy takes ``2**x`` only from release 1.9."""
    return 2**exponent if CVXPY >= (1, 9) else cp.exp(multiply(exponent, LN2))


SPELLINGS = {
    "rate": [
        multiply(band, log(1 + multiply(GAIN, watts) / band)) >= 6,
        cp.Maximize(band @ log1p(multiply(GAIN, watts) / (4e-21 * band)) / LN2),
        cp.Maximize(GAIN @ multiply(log(multiply(watts / band, GAIN) + 1) / LN2, 2 * band)),
        cp.Maximize(sum(band[k] / LN2 * log(1 + watts[k] * 3 / band[k] / 7) for k in range(3))),
        cp.Maximize(u * log(1 + 5 * inv_pos(u))),
        cp.Maximize((1 - u) * log(1 + 5 * u / (1 - u))),
        cp.Maximize(u * log((u + 3 * v) / u)),
        cp.Maximize(u * (log(u + 3 * v) - log(u))),
        cp.Maximize(u * log(u + 3 * v) - u * log(u)),
        cp.Maximize(cp.sum(u * log(1 + watts / u))),
        cp.Maximize(u * (GAIN @ log(1 + watts / u))),
        cp.Maximize(cp.vdot(band, log(1 + watts / band))),
        cp.Maximize(on @ log(1 + watts / on)),
    ],
    "least power": [
        cp.Minimize(band @ (two_to_the(bits / band) - 1)),
        multiply(band / GAIN, exp(LN2 * 3 / band) - 1) <= watts,
        cp.Minimize(3 * u * exp(v * inv_pos(2 * u)) - 3 * u),
        cp.Minimize(u * cp.sum(exp(bits / u) - 1)),
        cp.Minimize(((cp.power(2, v / u) if CVXPY >= (1, 9) else two_to_the(v / u)) - 1) / 5 * u),
    ],
    "log of a quotient": [
        u * log(u / v) <= 1,
        u * (log(u) - log(v)) <= 1,
        cp.Maximize(band @ log(GAIN / band)),
    ],
    "x log x": [cp.Minimize(band @ log(band)), cp.Maximize(-log(u) / LN2 * u)],
    "x log(1 + x)": [u * log1p(u) <= 1, u * log(1 + u) <= 1],
    "x exp x": [r * exp(2 * r) <= 1],
    "logistic": [log(1 + exp(u)) <= 1, cp.Minimize(cp.sum(log1p(exp(-CROSS @ band))))],
    "log of exponentials": [log(cp.sum(exp(band))) <= 1, log(exp(u) + 2 * exp(v)) <= 1],
    "log of a reciprocal": [log(1 + 3 / u) <= 1, log1p(inv_pos(u)) <= 1],
    "norm": [
        sqrt(u**2 + square(v - 1) + 100) <= 1,
        sqrt(cp.sum_squares(band)) <= 1,
        cp.Minimize(cp.sum(square(band)) ** 0.5),
        sqrt(u * u + v * v) <= 1,
    ],
    "reciprocal": [cp.Minimize(cp.sum(GAIN / band)), 1e6 / log(1 + u) <= 1],
    "square": [u * u <= 1, cp.Minimize(band @ band)],
    "power": [u * u * u <= 1, u * sqrt(u) <= 1, 1 / u**2 <= 1],
    "reciprocal of a product": [1 / (u * v) <= 1, inv_pos(u) * inv_pos(v) <= 1],
    "geometric mean": [sqrt(u * v) >= 1, cp.Maximize(u**0.3 * v**0.7)],
    "square over linear": [u**2 / v <= 1, cp.sum_squares(band) * inv_pos(v) <= 1, u * u / v <= 1],
    "power over power": [cp.Minimize(cp.sum(1e-28 * bits**3 / band**2))],
    "saturation": [
        cp.Maximize(log(1 + 2 * u / (3 * u + 1))),
        cp.Maximize(GAIN @ log1p(multiply(GAIN, watts) / (0.1 * multiply(GAIN, watts) + 1e-13))),
        cp.Maximize(log(2 + 1.1 * u) - log(2 + 0.1 * u)),
        (1 + 5 * u) / (2 + u) >= v,
        cp.Minimize(u / (1 - u) - v),
    ],
    "ratio bounded": [SINR >= 10, log(1 + u) / (u + 2) >= 1, u / v <= 2, -3 * u / (v + 1) >= -1],
    "rate at least": [log1p(u / (v + 1)) / LN2 >= 1.5, log(u + v + 1) - log(v + 1) >= 0.3],
    "product at least": [3 * u * v >= 2],
    "awkward names": [
        cp.Maximize(PRICE * x * log(1 + y / x))
        for x, y in [
            (cp.Variable(nonneg=True), cp.Variable(nonneg=True)),
            (cp.Variable(name="tx power"), cp.Variable(name="lambda")),
            (cp.Variable(name="p"), cp.Variable(name="p")),
            (cp.Variable(name="cp"), cp.Variable(name="problem")),
            (cp.Variable(name="rewritten"), cp.Variable(name="print('hello')")),
        ]
    ]
    + [cp.Minimize(DATA @ (exp(multiply([1, 2], BOUND) / DATA) - 1))],
}


@pytest.fixture
def no_search(monkeypatch):
    """Skip the search for two points, which is slow and tested apart."""
    monkeypatch.setattr("sptrade_cvx.conic.hints.find_witness", lambda *_: [])


def problem_of(part, *others):
    if isinstance(part, cp.Constraint):
        return cp.Problem(cp.Minimize(0), [part, *others])
    return cp.Problem(part, list(others))


def message(part, *others, gp=False):
    error = why_not_convex(part, "the part", problem_of(part, *others), gp)
    assert isinstance(error, st.InputError)
    assert str(error).startswith("the part breaks")
    assert str(error).replace("\n", "").isprintable()
    return str(error)


def run_hint(text, problem):
    """The rewritten part and its extra constraints, from the message's code as a user runs it."""
    own = {leaf.name(): leaf for leaf in problem.variables() + problem.parameters()}
    handle = re.search(r"Here `(\w+)` is your problem", text)
    given = own | {"cp": cp, "np": np} | ({handle[1]: problem} if handle else {})
    exec(textwrap.dedent(text.split("\n\n")[1]), scope := dict(given))
    assert all(scope[name] is value for name, value in given.items())
    extra = re.search(r"add `(\w+)` to", text)
    return scope[re.search(r"use `(\w+)` in place", text)[1]], scope[extra[1]] if extra else []


def tighten(cone):
    if isinstance(cone, cp.ExpCone):
        cone.z.value = cone.y.value * np.exp(cone.x.value / cone.y.value)
    else:
        alpha = cone.alpha.value
        cone.x.value = (cone.z.value / cone.y.value ** (1 - alpha)) ** (1 / alpha)


@pytest.mark.parametrize("name", SPELLINGS)
@np.errstate(all="ignore")
def test_each_hint_runs_follows_the_rules_and_equals_what_it_replaces(name):
    rng = np.random.default_rng(1)
    for part in SPELLINGS[name]:
        assert not part.is_dcp()
        text = message(part)
        assert "not convex" not in text
        new, extra = run_hint(text, problem_of(part))
        is_set = isinstance(part, cp.Constraint)
        assert problem_of(new if is_set else type(part)(new), *extra).is_dcp()
        compared = 0
        for _ in range(20):
            for x in part.variables():
                x.save_value(rng.uniform(0.1, 1, x.shape) * rng.choice([0.9, 5]))
            for cone in extra:
                tighten(cone)
            old, value = part.expr.value, new.expr.value if is_set else new.value
            if np.isfinite([old, value]).all():
                if name.endswith(("bounded", "at least")):
                    old, value = np.sign(old), np.sign(value)
                assert value == pytest.approx(old, rel=1e-9, abs=0)
                compared += 1
        assert compared >= 4


def test_a_whole_message():
    assert message(2 * r * log(1 + 3 * u / r) >= 1e6) == (
        "the part breaks cvxpy's rules for convexity (DCP): `3 * u / r` divides by a variable. "
        "An equal form follows the rules: use `rewritten` in place of the part. It is the same "
        "where `0 <= r + 3 * u`.\n\n    rewritten = 1000000 <= 2 * (-cp.rel_entr(r, r + 3 * u))"
    )


def test_the_command_keeps_a_hint_on_lines_of_its_own(cli, tmp_path):
    (tmp_path / "model.py").write_text(
        "import cvxpy as cp\n"
        "x = cp.Variable(2, nonneg=True, name='x')\n"
        "def build(): return cp.Problem(cp.Minimize(cp.sum([1, 2] / x)))"
    )
    assert cli("prove", "model.py:build").err.splitlines()[1:] == [
        "    data = np.array([1.0, 2.0])",
        "    rewritten = cp.sum(cp.multiply(data, cp.inv_pos(x)))",
    ]


def test_a_long_sum_gets_the_rewrite_of_one_term():
    part = cp.Maximize(sum(band[k] * log(1 + watts[k] / band[k]) for k in range(20)))
    text = message(part)
    assert "in place of `band[0] * log(1 + watts[0] / band[0])` (other terms" in text
    assert text.endswith("rewritten = -cp.rel_entr(band[0], band[0] + watts[0])")


def proven_after_its_hint(problem):
    with pytest.raises(st.InputError) as refusal:
        st.prove(problem)
    new, extra = run_hint(str(refusal.value), problem)
    proof = st.prove(cp.Problem(type(problem.objective)(new), problem.constraints + extra))
    assert proof.status == "optimal"
    assert problem.objective.value == pytest.approx(proof.value, rel=1e-7)
    return proof.value


def test_capacity_under_self_noise_is_proven_after_its_hint():
    noise, p = np.random.default_rng(429).random(16) / 5, cp.Variable(16, nonneg=True, name="p")
    problem = cp.Problem(cp.Maximize(cp.sum(log(1 + p / (noise + 0.1 * p)))), [cp.sum(p) == 1])
    assert proven_after_its_hint(problem) == pytest.approx(11.087447011146847, rel=1e-8)


def test_offloading_in_si_units_is_proven_after_its_hint():
    load, cost, noise = np.array([3e5, 8e5]), np.array([2e-17, 1e-17]), np.array([1e-4, 0.08])
    sent, t = cp.Variable(2, nonneg=True, name="l"), cp.Variable(2, nonneg=True, name="t")
    energy = noise @ multiply(t, two_to_the(sent / (1e7 * t)) - 1) + cost @ (load - sent) ** 3
    proven_after_its_hint(cp.Problem(cp.Minimize(energy), [cp.sum(t) <= 0.1, sent <= load]))


def test_a_wrong_rewrite_is_not_offered(monkeypatch):
    part, right = cp.Maximize(r * log(1 + 1e-9 * s / r) + 1e9 * r), rewrites._times_log
    assert "rewritten" in message(part)
    monkeypatch.setattr(rewrites, "_times_log", lambda x, g: 1.01 * right(x, g))
    assert "rewritten" not in message(part)


def test_code_that_is_written_wrongly_is_not_offered(monkeypatch):
    monkeypatch.setattr(code, "_key", lambda key: "7")
    assert "rewritten" not in message(cp.Minimize(1 / band[0]))


P = cp.Variable(3, name="p")
HEARD = multiply([3e-10, 1e-10, 2e-10], P) / (2e-11 * (1 - np.eye(3)) @ P + 1e-13)


@pytest.mark.parametrize(
    "part",
    [
        cp.Maximize(1e6 * cp.sum(log(1 + HEARD))),
        cp.Maximize(cp.sum(log(1 + 1e3 * P) / (P + 0.01))),
        cp.Minimize(P[0] / (P[1] + 1) + P[1] / (P[2] + 1)),
        u <= 1e6 * cp.sum(log(1 + HEARD)),
    ],
)
def test_a_problem_is_called_not_convex_with_two_points_that_show_it(part):
    u.value = P.value = None
    text = message(part, P >= 0, cp.sum(P) <= 0.2)
    assert P.value is None
    assert "The problem is not convex" in text
    assert "Each step of a successive convex approximation can be proven" in text
    a, b = (eval(f"dict({point})") for point in re.findall("[AB]: (.*)", text))
    values = []
    for point in (a, b, {name: np.add(a[name], b[name]) / 2 for name in a}):
        for x in part.variables():
            x.value = np.array(point[x.name()])
        assert P.value.min() >= 0
        assert P.value.sum() <= 0.2002
        values.append(float(part.expr.value))
    assert f"{values[2]:.6g}" in text
    if isinstance(part, cp.Constraint):
        assert max(values[:2]) <= 0 < values[2]
    else:
        assert (values[2] < np.mean(values[:2])) == isinstance(part, cp.Maximize)


@pytest.mark.parametrize(
    "parts",
    [
        [cp.Minimize(square(exp(u) - 1)), u >= 0],  # convex from -log 2 on
        [cp.Minimize(sqrt(1 + exp(u)))],
        [cp.Maximize(log(1 - exp(-u)) - u * u * exp(u)), u >= 0.1],
        [sqrt(u) <= 1],  # a convex set
        [cp.Minimize(r * s), r == s],
    ],
)
def test_a_convex_problem_without_a_rewrite_is_not_called_nonconvex(parts):
    assert message(*parts).endswith("cvxpy's rules cannot show whether the problem is convex.")


@pytest.mark.parametrize(
    ("part", "fault"),
    [
        (cp.Maximize(log(u) + 3 * cp.sum(square(band))), "`band**2` is convex where a concave"),
        (cp.Minimize(u - 2 * cp.norm(band[2:5])), "concave expression is needed, since it counts"),
        (exp(u) <= cp.norm(band[2:5]), "`norm(band[2:5])` is convex where a concave"),
        (exp(u) == v, "`exp(u)` is convex, but only an affine"),
        (cp.SOC(u, exp(band)), "`exp(band)` is convex, but only an affine"),
        (cp.Minimize(square(exp(u) - 1)), "to the convex `exp(u) - 1`, and is not known to be"),
        (cp.Minimize(cp.Parameter(name="k") * exp(u)), "`k * exp(u)` scales a curved"),
        (cp.abs(exp(u) + log(v)) <= 1, "joins convex and concave"),
        # Near misses, for which a usual rewrite would be wrong.
        (band[0] * log(1 + watts[0] / band[1]) >= 1, "`watts[0] / band[1]` divides"),
        (band @ log(CROSS @ band) <= 1, "multiplies one variable by another"),
        (u * log(1 + v) >= 1 + v, "multiplies"),
        (u * log(u + v) <= 1, "multiplies"),
        (log(u) - log(v) >= u, "`log(v)` is concave where a convex"),
        (cp.Maximize(u * exp(v / u)), "divides"),  # a bound on it would be unbounded
        (on @ watts <= 1, "big-M"),
        (cp.sum(cp.outer(band, band)) <= 1, "multiplies"),
        (cp.Maximize(cp.sum(band / (1 + u))), "divides"),
        (u ** cp.Parameter(name="k", value=2) <= 1, "`u**k` has no known"),
        (u * exp(-u) <= 1, "multiplies"),
        (sqrt(u**2 - v**2) >= 1, "`u**2 - v**2` joins"),
        (log(1 - exp(u) + exp(v)) <= 1, "joins"),
        (cp.Minimize(1 / (u**2 + 1)), "divides"),
    ],
)
def test_the_smallest_fault_is_named_and_no_rewrite_is_imagined(part, fault, no_search):
    assert fault in message(part)
    assert "rewritten" not in message(part)


@pytest.mark.parametrize(
    ("part", "gp", "words"),
    [
        (cp.Minimize(r * s + r / s**2), False, "It does follow the rules of geometric programs"),
        (cp.Minimize(u * v + u / v**2), False, "declared pos=True"),
        (cp.Minimize(r * u), True, "`u` must be declared with pos=True"),
        (r * s - s <= 1, True, "`-s` is subtracted"),
        (r + s >= 1, True, "`r + s` is no monomial, so it can only be minimised"),
        (r + s >= 1, True, "leave out gp=True"),
        (r / (r + s) <= 1, True, "`r + s` is no monomial, so it can only be minimised"),
        (multiply(np.array([1, 0]), r) <= 1, True, "not above 0"),
        (cp.abs(r) <= 1, True, "do not have"),
    ],
)
def test_geometric_programs(part, gp, words, no_search):
    assert words in message(part, gp=gp)


EXPRESSIONS = some.recursive(
    some.sampled_from(
        [u, r, on[0], band[:2], cp.Constant(2), cp.Constant([1, -1]), cp.Parameter()]
    ),
    lambda inner: (
        some.builds(
            lambda function, x: function(x),
            some.sampled_from([log, log1p, exp, sqrt, square, inv_pos, cp.sum, cp.abs, cp.xexp]),
            inner,
        )
        | some.builds(
            lambda function, x, y: function(x, y),
            some.sampled_from(
                [multiply, cp.rel_entr, cp.maximum, lambda x, y: x / y, lambda x, y: x - y]
            ),
            inner,
            inner,
        )
    ),
    max_leaves=6,
)


@given(EXPRESSIONS, EXPRESSIONS)
@np.errstate(all="ignore")
def test_any_expression_gets_a_message(no_search, left, right):
    for part in (left <= right, left == right, left >= 1, cp.Maximize(cp.sum(left + right))):
        if not part.is_dcp():
            assert "(DCP)" in message(part)
        if not part.is_dgp():
            assert "(DGP)" in message(part, gp=True)
