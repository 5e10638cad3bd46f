"""Semidefinite constraints and atoms, real and complex, against NumPy and a plain solve."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from proving import require_cvxpy

import sptrade_cvx as st

pytestmark = pytest.mark.filterwarnings("ignore")

RNG = np.random.default_rng(0)
REAL = RNG.normal(size=(3, 4))
DATA = {"real": REAL, "complex": REAL + 1j * RNG.normal(size=(3, 4))}
eig, svd = np.linalg.eigvalsh, lambda a: np.linalg.svd(a, compute_uv=False)
ATOMS = {
    "lambda_max": (cp.lambda_max, lambda a: eig(a)[-1]),
    "lambda_min": (cp.lambda_min, lambda a: eig(a)[0]),
    "lambda_sum_largest": (lambda a: cp.lambda_sum_largest(a, 1.5), lambda a: eig(a) @ [0, 0.5, 1]),
    "all the eigenvalues": (lambda a: cp.lambda_sum_largest(a, 3), lambda a: eig(a).sum()),
    "lambda_sum_smallest": (lambda a: cp.lambda_sum_smallest(a, 2), lambda a: eig(a)[:2].sum()),
    "sigma_max": (lambda a: cp.sigma_max(a[:2]), lambda a: svd(a[:2])[0]),
    "normNuc": (lambda a: cp.normNuc(a[:, 1:]), lambda a: svd(a[:, 1:]).sum()),
    "log_det": (cp.log_det, lambda a: np.log(eig(a)).sum()),
    "matrix_frac": (lambda a: cp.matrix_frac(a[:, :2], a), lambda a: np.trace(a[:2, :2]).real),
    "von_neumann_entr": (cp.von_neumann_entr, lambda a: -eig(a) @ np.log(eig(a))),
    "tr_inv": (cp.tr_inv, lambda a: (1 / eig(a)).sum()),
}


def proved(objective, *limits):
    problem = cp.Problem(objective, list(limits))
    proof = st.prove(problem)
    st.recheck(proof.to_dict(), problem)
    return proof


def variable(kind, order=3):
    return cp.Variable((order, order), **{"hermitian" if kind == "complex" else "symmetric": True})


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("name", ATOMS)
def test_each_atom_has_its_value(name, kind, unit):
    (atom, value), x = ATOMS[name], variable(kind)
    matrix = DATA[kind] @ DATA[kind].conj().T
    matrix = unit * (matrix + matrix.conj().T)
    sense = cp.Minimize if atom(x).is_convex() else cp.Maximize
    proof = proved(sense(cp.real(atom(x))), x == matrix)
    assert proof.status == "optimal"
    assert proof.value == pytest.approx(value(matrix), rel=1e-11, abs=0)


@pytest.mark.parametrize("kind", DATA)
def test_the_duals_are_those_of_a_plain_solve(kind):
    if kind == "complex":  # before, cvxpy halved the dual of a Hermitian matrix
        require_cvxpy(1, 9)
    x, cost = variable(kind), DATA[kind] @ DATA[kind].conj().T
    real = cp.real if kind == "complex" else cp.sum
    limits = [
        x >> 0,
        x << 0.7 * np.eye(3),
        x[0, 1] == DATA[kind][0, 0] / 9,
        real(cp.trace(x)) <= 1,
    ]
    objective = cp.Maximize(real(cp.trace(cost @ x)))
    proof = proved(objective, *limits)
    cones = proof.certificate.form.cones
    assert (cones.psd, cones.hermitian) == (((), (3, 3)) if kind == "complex" else ((3, 3), ()))
    ours = [x.value, *(limit.dual_value for limit in limits)]
    cp.Problem(objective, limits).solve(cp.SCS, eps=1e-9)
    for own, plain in zip(ours, [x.value, *(limit.dual_value for limit in limits)], strict=True):
        assert own == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("attributes", [{}, {"complex": True}])
@pytest.mark.parametrize(("cone", "sign"), [("PSD", 1), ("NSD", -1)])
def test_a_variable_may_be_declared_semidefinite(cone, sign, attributes):
    x = cp.Variable((2, 2), **{cone: True}, **attributes)
    proof = proved(cp.Maximize(cp.real(x[0, 1])), sign * cp.real(cp.diag(x)) <= np.array([1, 4]))
    assert proof.value == pytest.approx(2)


def test_a_constraint_holds_only_the_symmetric_part():
    x = cp.Variable((2, 2))
    proof = proved(cp.Maximize(x[0, 1]), x >> 0, cp.diag(x) == 1, x[1, 0] >= -5)
    assert proof.value == pytest.approx(7)


def test_a_plain_variable_is_kept_to_an_atoms_domain():
    x = cp.Variable((2, 2))
    proof = proved(cp.Maximize(cp.log_det(x)), cp.diag(x) <= 2, x[0, 1] + x[1, 0] >= 2)
    assert (proof.value, proof.message) == (pytest.approx(np.log(3)), "")
    assert x.value[1, 0] == pytest.approx(1)
    proof = proved(cp.Minimize(cp.lambda_max(x)), cp.diag(x) >= 2, x[0, 1] >= 1)
    assert proof.value == pytest.approx(3)
    assert "defined only where its matrix is symmetric" in proof.message


def test_a_symmetry_that_the_user_wrote_is_not_added_again():
    x = cp.Variable((2, 2))
    proof = proved(cp.Maximize(cp.log_det(x)), x == x.T, cp.diag(x) <= 2, x[0, 1] >= 1)
    assert (proof.value, proof.certificate.form.cones.zero) == (pytest.approx(np.log(3)), 4)


@pytest.mark.parametrize("spelling", ["inline", "through a variable", "one-sided", "weights"])
def test_a_matrix_that_is_skew_by_its_structure_is_refused(spelling):
    channel, noise = np.array([[1, 0.5], [0.2, 1]]), np.array([[2.0, 1], [1, 3]])
    q, x, w = cp.Variable((2, 2), PSD=True), cp.Variable((2, 2)), cp.Variable(2, nonneg=True)
    coloured = np.eye(2) + np.linalg.inv(noise) @ channel @ q @ channel.T
    matrix, *limits = {
        "inline": (coloured, cp.trace(q) <= 1),
        "through a variable": (x, x == coloured, cp.trace(q) <= 1),
        "one-sided": (x, cp.diag(x) <= 2, x[0, 1] >= 1),
        "weights": (w[0] * channel + w[1] * channel.T @ noise, cp.sum(w) == 1),
    }[spelling]
    with pytest.raises(st.InputError, match=r"`log_det\(.*is not symmetric"):
        proved(cp.Maximize(cp.log_det(matrix)), *limits)


def test_matrices_in_single_precision_mean_their_symmetric_parts():
    factors = RNG.normal(size=(6, 3, 3)).astype(np.float32)
    grams = factors.mT @ (np.diag([1, 2, 3]).astype(np.float32) / np.float32(7)) @ factors
    assert (grams != grams.mT).any()
    w, means = cp.Variable(6, nonneg=True), (grams.astype(float) + grams.mT) / 2
    ours, symmetric = (
        proved(cp.Maximize(cp.log_det(sum(w[k] * own[k] for k in range(6)))), cp.sum(w) == 1)
        for own in (grams, means)
    )
    assert (ours.status, ours.certificate.form.cones.zero) == ("optimal", 1)
    assert max(ours.lower, symmetric.lower) <= min(ours.upper, symmetric.upper)


def test_the_sparse_cone_of_a_large_log_det_is_split_for_clarabel():
    x = variable("real", 18)
    proof = proved(cp.Maximize(cp.log_det(x) - cp.trace(x)))
    assert (proof.value, proof.history[0].solver) == (pytest.approx(-18), "CLARABEL, chordal")


def test_a_product_that_is_hermitian_up_to_rounding_gets_no_equations():
    x, channel = variable("complex", 4), 1e-6 * DATA["complex"]
    rate = cp.log_det(np.eye(3) + channel @ x @ channel.conj().T / 1e-13)
    proof = proved(cp.Maximize(rate), x >> 0, cp.real(cp.trace(x)) <= 30)
    gains = svd(channel) ** 2 / 1e-13
    level = (30 + (1 / gains).sum()) / 3  # every mode is filled
    assert proof.value == pytest.approx(np.log(level * gains).sum())
    assert (proof.status, proof.certificate.form.cones.zero) == ("optimal", 0)


def test_a_stack_of_matrices():
    require_cvxpy(1, 9)
    x = cp.Variable((2, 2, 2), symmetric=True)
    limit = x >> 0
    proof = proved(
        cp.Maximize(cp.sum(x[:, 0, 1])), limit, x[:, 0, 0] <= 1, x[:, 1, 1] <= np.array([4, 9])
    )
    assert proof.value == pytest.approx(5)
    assert limit.dual_value.shape == x.shape


def test_infeasible_and_unbounded():
    x = variable("complex", 2)
    assert (
        proved(cp.Minimize(0), x >> 0, x[0, 1] == 2j, cp.real(cp.diag(x)) <= 1).status
        == "infeasible"
    )
    assert proved(cp.Maximize(cp.imag(x[0, 1])), x >> 0).status == "unbounded"


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csc_array])
def test_a_real_vector_over_a_constant_hermitian_matrix(layout):
    x, matrix = cp.Variable(2), cp.Constant(layout([[2, 1j], [-1j, 2]]))
    assert proved(cp.Minimize(cp.matrix_frac(x, matrix)), x[0] == 3).value == pytest.approx(6)
