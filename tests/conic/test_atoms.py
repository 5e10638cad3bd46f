"""Each atom's definitions against each other, and against cvxpy's own value, sign and curvature."""

import functools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from proving import least, most, proved

from sptrade_cvx.conic.expressions import nodes
from sptrade_cvx.conic.judge.expansion import flat
from sptrade_cvx.conic.judge.flat_model import FlatModel
from sptrade_cvx.conic.trusted.affine.arithmetic import as_exact, outward
from sptrade_cvx.conic.trusted.compiler.real_parts import RealParts
from sptrade_cvx.conic.trusted.graph.adapter.atoms import KNOWN_ATOMS
from sptrade_cvx.conic.trusted.graph.adapter.reader import Reader
from sptrade_cvx.conic.trusted.graph.atoms import elementwise, matrices, reductions
from sptrade_cvx.conic.trusted.graph.evaluation import Evaluation, enclosure
from sptrade_cvx.conic.trusted.graph.node import Sign

pytestmark = pytest.mark.filterwarnings("ignore")

RNG = np.random.default_rng(0)
V, M, T, Q = (cp.Variable(shape, pos=True) for shape in (3, (2, 3), (2, 3, 2), (3, 3)))
S, Z, B = cp.Variable(pos=True), cp.Variable((2, 3), complex=True), cp.Variable(3, boolean=True)
A = RNG.normal(size=(3, 3))
SPARSE = scipy.sparse.csr_array(np.triu(A))
GAMMA = cp.Parameter(nonneg=True, value=0.3)
POINT = [(v, RNG.uniform(0.1, 0.3, v.shape)) for v in (V, M, T, Q, S)]
POINT += [(Z, RNG.normal(size=(2, 3)) + 1j * RNG.normal(size=(2, 3))), (B, np.array([1.0, 1, 0]))]
SYMMETRIC, HERMITIAN = Q + Q.T + np.eye(3), Z[:, :2] + Z[:, :2].H + 5 * np.eye(2)

# Each is built only when it is needed, since older releases of cvxpy lack some.
SOURCES = [
    *("V[::-1]", "M[1]", "M[-1, 2]", "M[:, None, 1]", "T[..., 1]", "T[[0, 1], :, [1, 0]]", "T.T"),
    *("M[A[:2] > 0]", "cp.reshape(T, (6, 2), order='C')", "cp.reshape(T, (6, 2), order='F')"),
    *("cp.hstack([V, S, 1])", "cp.vstack([M, V])", "cp.concatenate([T, T], axis=2)", "T + V[0]"),
    *("cp.diag(V, 1)", "cp.diag(Q, -1)", "cp.upper_tri(Q)", "cp.trace(Q)", "M - V", "V / A[0]"),
    *("A @ V", "V @ A", "M @ A", "A[0] @ V", "A[:, :2] @ M", "A @ T", "T @ np.ones(2)", "V @ Q"),
    *("SPARSE @ V", "M @ SPARSE", "V @ SPARSE", "cp.Constant(SPARSE).T @ Q", "Q + SPARSE"),
    *("(GAMMA * cp.Constant(SPARSE) - SPARSE) @ V", "V / (1 + GAMMA)", "V / M[0]", "Q @ Q"),
    *("cp.kron(A[:2], M)", "cp.kron(M, A)", "cp.convolve(A[0, :2], V)", "cp.multiply(SPARSE, Q)"),
    *("cp.real(Z @ (A + 1j))", "cp.imag(cp.conj(Z) / (1 + 2j))", "cp.abs(Z)", "cp.norm(Z, axis=1)"),
    *("cp.norm1(Z)", "cp.sum_squares(Z)", "cp.ptp(M, axis=0)"),
    *(
        f"cp.{atom}(T - 0.05, axis={axis})"
        for atom in ("sum", "max", "min", "log_sum_exp", "sum_squares")
        for axis in (None, 1, -1, (0, 2))
    ),
    *(
        f"cp.{atom}({arguments})"
        for atom in ("norm1", "norm_inf", "pnorm", "geo_mean", "prod")
        for arguments in ("T, axis=2", "M, axis=0, keepdims=True", "V")
    ),
    *(f"cp.{atom}(M, axis=1)" for atom in ("cumsum", "cummax", "cumprod")),
    *(f"cp.{atom}(M)" for atom in ("exp", "log", "log1p", "entr", "logistic", "xexp")),
    *(f"cp.power(V, {p})" for p in (-1.5, 0.3, 1, 2, 3, 6)),
    *(f"cp.pnorm(V, {p})" for p in (-2, 0.5, 3)),
    *(
        "cp.abs(V - 0.2)",
        "(V - 0.2) ** 4",
        "cp.power(V, 0.7, approx=False)",
        "cp.quad_over_lin(M, S)",
    ),
    *("cp.rel_entr(V, S)", "cp.kl_div(V, V[::-1] + 1)", "cp.huber(V - 0.2, 0.05)"),
    *("cp.maximum(V, S, 0.2)", "cp.minimum(M, 0.2)", "cp.sum_largest(M, 1.5, axis=1)"),
    *("cp.sum_largest(V, 2)", "cp.sum_largest(V, 3)", "cp.geo_mean(V, [1, 0, 2])"),
    *("cp.dotsort(M, [2, -1, 3])", "cp.dotsort(V, [2, -1, 2])", "cp.quad_form(V, A @ A.T)"),
    *("cp.quad_form(Z[0], SPARSE.T @ SPARSE)", "cp.quad_form(V, -np.ones((3, 3)))"),
    *(
        f"cp.real(cp.{atom})".replace("X", matrix)
        for matrix in ("SYMMETRIC", "HERMITIAN")
        for atom in (
            *("lambda_max(X)", "lambda_sum_largest(X, 2)", "log_det(X)", "sigma_max(X[1:])"),
            *("normNuc(X)", "matrix_frac(X[:, 1:], X)"),
        )
    ),
    *("cp.tr_inv(SYMMETRIC)", "cp.von_neumann_entr(cp.diag(V))"),
    *("~B", "B & ~B", "B | ~B", "B ^ ~B", "cp.logic.Xor(B, B, B)"),
    "cp.perspective(cp.sum_squares(V) + cp.log_sum_exp(V), S)",
    *("cp.one_minus_pos(V)", "cp.gmatmul(A, V)", "cp.pf_eigenvalue(Q)", "cp.eye_minus_inv(Q)"),
]
IS_LATEST = tuple(map(int, cp.__version__.split(".")[:3])) >= (1, 9, 4)


@functools.cache
def built(source):
    try:
        return eval(source)
    except (AttributeError, TypeError, ValueError, NotImplementedError):
        if IS_LATEST:
            raise
        pytest.skip("this release of cvxpy does not have it")


def estimate(expression):
    reader = Reader()
    return Evaluation((reader.read(v), value) for v, value in POINT)[reader.read(expression)]


def pinned(expression):
    return [v == value for v, value in POINT if any(v is own for own in expression.variables())]


def cones_give_the_value(expression, gp=False):
    """Whether each side that its curvature allows has a proven optimum at its value."""
    weights = np.random.default_rng(1).uniform(1, 2, expression.shape)
    values = estimate(expression).value.real
    goal, expected = cp.sum(cp.multiply(weights, expression)), float((weights * values).sum())
    if gp:
        goal, expected = cp.prod(expression), float(values.prod())
    senses = [least] if (goal.is_log_log_convex() if gp else goal.is_convex()) else []
    senses += [most] if (goal.is_log_log_concave() if gp else goal.is_concave()) else []
    proofs = [proved(sense(goal, *pinned(expression)), gp=gp, absolute=1e-9) for sense in senses]
    slack = 1e-13 * max(abs(expected), 0 if gp else 1)
    return all(
        p.status == "optimal" and p.lower - slack <= expected <= p.upper + slack for p in proofs
    )


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.skipif(not IS_LATEST, reason="older releases of cvxpy lack some atoms")
def test_every_atom_is_listed():
    listed = {type(node).__name__ for node in nodes(map(built, SOURCES))}
    others = {"PartialProblem", "indicator", "quantum_rel_entr", "conv", "GeoMean", "Pnorm"}
    older_names = {"power", "geo_mean", "trace"}
    assert {name for name in KNOWN_ATOMS - listed if "_wrap" not in name} <= others | older_names


@pytest.mark.parametrize("source", SOURCES)
def test_its_value_is_cvxpys(source):
    value, error = estimate(expression := built(source))
    for variable, given in POINT:
        variable.value = given
    expected = flat(expression.value).reshape(expression.shape, order="F")
    assert value.shape == error.shape == expression.shape
    assert np.all(abs(value - expected) <= error)
    assert np.all(error < 1e-10)


@pytest.mark.parametrize("source", SOURCES)
def test_its_exact_value_is_a_narrow_ball_at_the_same_number(source):
    reader, parts, given = Reader(), RealParts(), {}
    for variable, value in POINT:
        own = parts.of(reader.read(variable)).given
        given |= {node: as_exact(x) for node, x in zip(own, (value.real, value.imag), strict=False)}
    low, high = outward(enclosure(parts.of(reader.read(built(source))).real, given))
    value, error = estimate(built(source))
    assert np.all((value - error <= high) & (low <= value + error) & (high - low < 1e-13))


@pytest.mark.parametrize("source", [s for s in SOURCES if "B" not in s and "persp" not in s])
def test_its_slope_matches_differences(source):
    expression = built(source)
    model = FlatModel(least(cp.sum(expression)))
    point = np.zeros(model.width)
    for variable, value in POINT:
        if any(variable is own for own in model.variables):
            model.put(point, variable, value)
    step = 1e-6 * np.random.default_rng(2).normal(size=model.width)
    low, high = (model.at(point + side * step).value(expression) for side in (-0.5, 0.5))
    change = model.expand([expression], point).slope @ step
    assert change == pytest.approx(flat(high - low).real, rel=1e-5, abs=1e-13)


@pytest.mark.parametrize("source", SOURCES)
def test_it_has_each_sign_and_curvature_that_cvxpy_gives_it(source):
    node = RealParts().of(Reader().read(expression := built(source))).real
    assert node.is_convex >= expression.is_convex()
    assert node.is_concave >= expression.is_concave()
    assert node.sign in Sign.of(estimate(expression).value.real)
    if expression.is_dcp():
        assert (Sign.NONNEG in node.sign) >= expression.is_nonneg()


@pytest.mark.parametrize("source", SOURCES)
def test_its_cones_give_its_value(source):
    expression = built(source)
    assert cones_give_the_value(expression)
    # cvxpy's rules take these for geometric, though they have no convex logarithm.
    has_no_logarithm = "log1p" in source or not (estimate(expression).value.real > 0).all()
    if not has_no_logarithm and "SPARSE" not in source and expression.is_dgp():
        assert cones_give_the_value(expression, gp=True)


def changed(method, change):
    return lambda self, *args: change(method(self, *args), *args)


def with_a_floor(t, node, builder, *args):
    builder.nonneg(t - builder.constant(5.0))
    return t


PLANTED = {
    "a cone too many": ("cp.exp(M)", elementwise.Exp, "cones", with_a_floor),
    "a factor": ("cp.huber(V - 0.2, 0.05)", elementwise.Huber, "cones", lambda t, *_: t * 1.001),
    "mixed entries": ("cp.log(M)", elementwise.Log, "cones", lambda t, *_: t[::-1]),
    "a lost term": ("cp.norm1(V)", reductions.Norm1, "bound", lambda t, _, x: t - x[0]),
    "a shift": (
        "cp.tr_inv(SYMMETRIC)",
        matrices.InverseForm,
        "bound",
        lambda t, _, b, x: t + b.one,
    ),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_in_a_cone_form_is_found(name, monkeypatch):
    source, kind, method, change = PLANTED[name]
    monkeypatch.setattr(kind, method, changed(getattr(kind, method), change))
    assert not cones_give_the_value(built(source))


def test_an_error_comes_from_the_inner_terms():
    reader = Reader()
    value, error = Evaluation([(reader.read(V), np.ones(3))])[reader.read(cp.norm(1e6 * V - 1e6))]
    assert value == 0
    assert error == pytest.approx(4 * 1e6 * 3**0.5 * 2.0**-44)


@pytest.mark.parametrize(("value", "is_outside"), [(1 - 1e-15, False), (1 - 1e-12, True)])
def test_a_domain_is_breached_only_beyond_rounding(value, is_outside):
    reader = Reader()
    at = Evaluation([(reader.read(S), value)])
    assert at[reader.read(cp.sqrt(S - 1))].value == 0
    assert bool(at.breaches) == is_outside
