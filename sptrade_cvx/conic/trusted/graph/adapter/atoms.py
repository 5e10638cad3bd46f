"""Which operator each of cvxpy's atoms is."""

from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse

from ...affine import arithmetic
from ...affine.arithmetic import Array, dense, is_sparse
from ..atoms import elementwise, linear, logic, matrices, positive_matrices, reductions
from ..atoms.leaves import Constant, Undefined, constant
from ..atoms.linear import Gather, gather, gathering, negate
from ..atoms.perspective import Perspective
from ..atoms.quadratic_form import QuadraticForm
from ..node import Curvature, Node, Operator, Sign, postorder
from .leaves import APPROXIMATED, FIRST_CONSTANTS

if TYPE_CHECKING:
    from .reader import Reader

_LOGGAMMA_PIECES = 9


def _always(op: Operator) -> Callable[[Any], Operator]:
    return lambda atom: op


def _along_axis(kind: Callable[[Any], Operator]) -> Callable[[Any], Operator]:
    return lambda atom: kind(_axis(atom))


def _axis(atom: Any) -> Any:
    axis = getattr(atom, "axis", None)
    return tuple(axis) if isinstance(axis, list) else axis


def as_fraction(number: Any) -> Fraction:
    return Fraction(number if isinstance(number, Fraction) else float(number))


def _subscript(atom: Any) -> Gather:
    key, shape = getattr(atom, "_orig_key", atom.key), atom.args[0].shape
    indices = key if isinstance(key, tuple) else (key,)
    if len(indices) == len(shape) and all(type(index) is int for index in indices):
        place = 0  # a loop over the entries of a long array must not number them all each time
        for index, length in zip(indices, shape, strict=True):
            place = place * length + index % length
        return Gather(np.array(place), key=key)
    return Gather(np.asarray(np.arange(atom.args[0].size).reshape(shape)[key]), key=key)


def _pnorm(atom: Any) -> Operator:
    return reductions.PNorm(_axis(atom), as_fraction(atom.original_p))


def _sum_largest(atom: Any) -> Operator:
    return reductions.SumLargest(_axis(atom), float(min(atom.k, atom.args[0].size // atom.size)))


OPERATORS: dict[str, Callable[[Any], Operator]] = {
    "AddExpression": _always(linear.ADD),
    "DivExpression": _always(linear.DIVIDE),
    "multiply": _always(linear.MULTIPLY),
    "Promote": _always(linear.BROADCAST),
    "broadcast_to": _always(linear.BROADCAST),
    "index": _subscript,
    "special_index": _subscript,
    "Sum": _along_axis(linear.Sum),
    "real": _always(linear.ComplexPart("real")),
    "imag": _always(linear.ComplexPart("imag")),
    "abs": _always(elementwise.Abs()),
    "exp": _always(elementwise.Exp()),
    "log": _always(elementwise.Log()),
    "log1p": _always(elementwise.Log1p()),
    "entr": _always(elementwise.Entropy()),
    "rel_entr": _always(elementwise.RelativeEntropy()),
    "kl_div": _always(elementwise.KullbackLeibler()),
    "logistic": _always(elementwise.Logistic()),
    "xexp": _always(elementwise.XExp()),
    "minimum": _always(elementwise.Minimum()),
    "one_minus_pos": _always(elementwise.OneMinus()),
    "Not": _always(logic.Not()),
    "And": _always(logic.And()),
    "Or": _always(logic.Or()),
    "Xor": _always(logic.Xor()),
    "max": _along_axis(reductions.Max),
    "min": _along_axis(reductions.Min),
    "norm1": _along_axis(reductions.Norm1),
    "norm_inf": _along_axis(reductions.NormInf),
    "log_sum_exp": _along_axis(reductions.LogSumExp),
    "quad_over_lin": _along_axis(reductions.QuadOverLin),
    "Prod": _along_axis(reductions.Prod),
    "Pnorm": _pnorm,
    "PnormApprox": _pnorm,
    "sum_largest": _sum_largest,
    "dotsort": _always(reductions.DotSort()),
    "QuadForm": _always(QuadraticForm()),
    "sigma_max": _always(matrices.SpectralNorm()),
    "normNuc": _always(matrices.NuclearNorm()),
    "log_det": _always(matrices.LogDet()),
    "MatrixFrac": _always(matrices.InverseForm("matrix_frac")),
    "tr_inv": _always(matrices.InverseForm("tr_inv")),
    "pf_eigenvalue": _always(positive_matrices.PerronRoot()),
    "eye_minus_inv": _always(positive_matrices.Resolvent()),
}
"""The atoms that are one operator on the same arguments."""

SpecialCase = Callable[["Reader", Any, list[Node]], Node]


def _rearranging(name: str, rearrange: Callable[..., Array]) -> SpecialCase:
    """``rearrange`` takes the atom, and then the numbers of its arguments' entries."""

    def read(reader: "Reader", atom: Any, args: list[Node]) -> Node:
        op = gathering(lambda *x: np.reshape(rearrange(atom, *x), atom.shape, "F"), args, name)
        return Node(op, args, atom.shape)

    return read


def _transpose(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if (matrix := _sparse_matrix(args[0])) is not None and atom.axes is None:
        return constant(matrix.T.tocsr())
    return _rearranging("transpose", lambda _, x: x.transpose(atom.axes))(reader, atom, args)


def _negation(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    return negate(args[0]) if (matrix := _sparse_matrix(args[0])) is None else constant(-matrix)


def _conjugate(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if (matrix := _sparse_matrix(args[0])) is not None:
        return constant(matrix.conj())
    return Node(linear.ComplexPart("conj"), args, atom.shape) if args[0].is_complex else args[0]


def _sparse_matrix(node: Node) -> Any:
    """Its value if it is a sparse leaf, and otherwise None."""
    return node.op.data if isinstance(node.op, Constant) and is_sparse(node.op.data) else None


def _matrix_product(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if not all(argument.shape for argument in args):
        return linear.multiply(*args)
    product = Node(linear.MATRIX_PRODUCT, args, atom.shape)
    for place in (0, 1):
        if args[place].args and args[place].is_constant and not args[1 - place].is_constant:
            found = _distributed(product, place, args[place])
            return Node(linear.Identity(), [found], atom.shape, shown=product)
    return product


def _distributed(product: Node, place: int, factor: Node) -> Node:
    """(A + c B) x as A x + c (B x), so that no sparse matrix becomes dense."""
    op, parts = factor.op, factor.args
    is_sum = isinstance(op, linear.Add) and all(part.shape == factor.shape for part in parts)
    if is_sum and any(_sparse_matrix(node) is not None for node in postorder(parts)):
        return linear.add(*(_distributed(product, place, part) for part in parts))
    if isinstance(op, linear.Negate):
        return negate(_distributed(product, place, parts[0]))
    if isinstance(op, linear.Multiply | linear.Divide):
        for matrix, scale in (parts, parts[::-1]) if op is linear.MULTIPLY else [parts]:
            is_scalar = isinstance(scale.op, linear.Broadcast) and not scale.args[0].shape
            if is_scalar and matrix.shape == factor.shape:
                return Node(op, [_distributed(product, place, matrix), *scale.args], product.shape)
    return product.with_args([factor, product.args[1]] if place == 0 else [product.args[0], factor])


def _shown_as(name: str, args: list[Node], node: Node) -> Node:
    return Node(node.op, node.args, node.shape, shown=Node(Undefined(name), args, node.shape))


def _trace(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    diagonal = gather(lambda x: x.diagonal(0, -2, -1), *args)
    return Node(linear.Sum(-1, "trace"), [diagonal], atom.shape)


def _kron(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    left = gather(lambda a: np.kron(a, np.ones(args[1].shape, int)), args[0])
    right = gather(lambda b: np.kron(np.ones(args[0].shape, int), b), args[1])
    return _shown_as("kron", args, linear.multiply(left, right))


def _convolution(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    """The sum of shifted copies of the longer vector, each times an entry of the shorter."""
    short, long = sorted(args, key=lambda vector: vector.size)
    weights = gather(lambda x: x.reshape(-1, 1), short)
    copies = gather(lambda x: scipy.linalg.convolution_matrix(x.ravel(), short.size).T, long)
    return _shown_as(
        "convolve", args, Node(linear.Sum(0), [linear.multiply(weights, copies)], atom.shape)
    )


def _cumulative(kind: Callable[[int], Operator]) -> SpecialCase:
    def read(reader: "Reader", atom: Any, args: list[Node]) -> Node:
        if atom.axis is not None and args[0].shape:
            return Node(kind(atom.axis), args, atom.shape)
        flat = gather(np.ravel, *args)
        found = Node(kind(0), [flat], flat.shape)
        return gather(lambda x: x.reshape(atom.shape), found)

    return read


def _unchanged(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    return args[0]


def _nonneg(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    """cvxpy's ``ptp`` is a maximum less a minimum, which it vouches for in this way."""
    terms = args[0].args
    if isinstance(args[0].op, linear.Add) and len(terms) == 2 and terms[1].op is linear.NEGATE:
        most, least = terms[0], terms[1].args[0]
        first, second = ((x.args, x.shape, getattr(x.op, "axis", None)) for x in (most, least))
        if first == second and isinstance(most.op, reductions.Max) and least.op.name == "min":
            return Node(reductions.Spread(most.op.axis), most.args, atom.shape)
    return Node(linear.Promise(Sign.NONNEG), args, atom.shape)


def _nonpos(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    return Node(linear.Promise(Sign.NONPOS), args, atom.shape)


def _setting(reader: "Reader", source: Any) -> float | Node:
    """The one number of an atom's setting, such as an exponent; or its leaf, if that has none."""
    leaf = reader.read(source)
    return float(arithmetic.as_floats(leaf.exact_value).item()) if leaf.is_constant else leaf


def _power(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if isinstance(exponent := _setting(reader, atom.p), Node):
        return linear.multiply(args[0], exponent)  # which is refused for that leaf
    if not np.isfinite(exponent):
        return Node(Undefined("power", "the exponent of `{text}` is not finite"), args, atom.shape)
    if exponent != 0:
        given = getattr(atom, "_p_orig", None)
        exact = as_fraction(given if isinstance(given, Fraction) else exponent)
        is_squaring = exact.numerator.bit_count() == 1 and type(atom).__name__ != "Power"
        name = reader.read(atom.p).op.name
        return Node(elementwise.Power(exact, not is_squaring, name), args, atom.shape)
    if any(not node.is_constant and node.op.domain(node) for node in postorder(args)):
        refusal = "cvxpy takes `{text}` for 1 outside its domain too; write 1"
        shown = Node(elementwise.Power(Fraction(0)), args, atom.shape)
        return Node(Undefined("power", refusal), args, atom.shape, shown=shown)
    return constant(np.ones(atom.shape))


def _huber(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if isinstance(threshold := _setting(reader, atom.M), Node):
        return linear.multiply(args[0], threshold)  # which is refused for that leaf
    if arithmetic.is_exact(reader.read(atom.M).exact_value):
        refusal = "the threshold of `{text}` must be a number or a parameter, not an expression"
        return Node(Undefined("huber", refusal), args, atom.shape)
    return Node(elementwise.Huber(threshold), args, atom.shape)


def _maximum(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if len(args) >= _LOGGAMMA_PIECES:
        leaves = (n.op for n in postorder(args[:1]) if isinstance(n.op, Constant) and not n.shape)
        first = next(leaves, None)
        if first is not None and first.data.item() in FIRST_CONSTANTS:
            name = FIRST_CONSTANTS[first.data.item()]
            return Node(Undefined(name, APPROXIMATED), args, atom.shape)
    return Node(elementwise.Maximum(), args, atom.shape)


def _geometric_mean(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    (x,), axis = args, _axis(atom)
    is_kept = getattr(atom, "_keep", None)
    if is_kept is not None and not is_kept.all():  # an entry with a weight of 0 is free
        x, axis = gather(lambda entries: linear.fibres(entries, axis)[is_kept], x), 0
    return Node(reductions.GeometricMean(axis, shares(atom.p)), [x], atom.shape)


def shares(weights: Any) -> tuple[Fraction, ...]:
    exact = list(map(as_fraction, weights))
    total = sum(exact)
    return tuple(weight / total for weight in exact)


def _eigenvalues(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    name = type(atom).__name__
    if len(args[0].shape) > 2:
        refusal = "`{text}` takes a stack; give it one matrix at a time"
        return read_undefined(atom, args, refusal)
    count = float(min(getattr(atom, "k", 1), args[0].shape[0]))
    return Node(matrices.LargestEigenvalues(count, name), args, atom.shape)


def _matrix_entropy(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    if atom.quad_approx:
        return read_undefined(atom, args, APPROXIMATED)
    return Node(matrices.MatrixEntropy(), args, atom.shape)


def _geometric_product(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    exponents = reader.read(atom.A)
    if not exponents.is_constant:
        return Node(linear.MATRIX_PRODUCT, [exponents, *args], atom.shape)  # which is refused
    return Node(positive_matrices.GeometricProduct(exponents), args, atom.shape)


def _perspective(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    *outer, function = args
    variables = tuple(map(reader.read, atom.f.variables()))
    return Node(Perspective(function, variables), outer, atom.shape)


def _indicator(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    reader.inner_constraints += args
    node = Node(linear.InnerOptimum(Curvature.CONVEX), [constant(0.0)], ())
    return _shown_as("indicator", args, node)


def _partial_optimum(reader: "Reader", atom: Any, args: list[Node]) -> Node:
    objective, *constraints = args
    reader.inner_constraints += constraints
    is_maximum = isinstance(atom.args[0].objective, cp.Maximize)
    op = linear.InnerOptimum(Curvature.CONCAVE if is_maximum else Curvature.CONVEX)
    return Node(op, [objective], atom.shape)


def read_undefined(atom: Any, args: list[Node], refusal: str = Undefined.refusal) -> Node:
    """On constants, such an atom stands for the number that cvxpy works out for it."""
    name, numeric = snake_case(type(atom).__name__), getattr(atom, "numeric", None)
    node = Node(Undefined(name, refusal, numeric), args, atom.shape, atom)
    if args and all(argument.is_constant for argument in args) and atom.value is not None:
        return constant(np.reshape(dense(atom.value), atom.shape), shown=node)
    return node


def snake_case(name: str) -> str:
    words = "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in name)
    return {"supp_func_atom": "suppfunc"}.get(words.lstrip("_"), words.lstrip("_"))


SPECIAL_CASES: dict[str, SpecialCase] = {
    "NegExpression": _negation,
    "MulExpression": _matrix_product,
    "transpose": _transpose,
    "conj": _conjugate,
    "reshape": _rearranging("", lambda atom, x: x.reshape(atom.shape, order=atom.order)),
    "Hstack": _rearranging("hstack", lambda _, *x: np.hstack(x)),
    "Vstack": _rearranging("vstack", lambda _, *x: np.vstack(x)),
    "Concatenate": _rearranging("concatenate", lambda atom, *x: np.concatenate(x, atom.axis)),
    "diag_vec": _rearranging("diag", lambda atom, x: np.diag(x.ravel(), atom.k)),
    "diag_mat": _rearranging("diag", lambda atom, x: np.diag(x, atom.k)),
    "upper_tri": _rearranging("upper_tri", lambda _, x: x[..., *np.triu_indices(x.shape[-1], 1)]),
    **dict.fromkeys(["Trace", "trace"], _trace),
    "kron": _kron,
    **dict.fromkeys(["conv", "convolve"], _convolution),
    "cumsum": _cumulative(linear.CumulativeSum),
    "cumprod": _cumulative(reductions.CumulativeProd),
    "cummax": _cumulative(reductions.CumulativeMax),
    **dict.fromkeys(["psd_wrap", "nsd_wrap", "symmetric_wrap"], _unchanged),
    **dict.fromkeys(["hermitian_wrap", "skew_symmetric_wrap"], _unchanged),
    "nonneg_wrap": _nonneg,
    "nonpos_wrap": _nonpos,
    **dict.fromkeys(["Power", "PowerApprox", "power"], _power),
    "huber": _huber,
    "maximum": _maximum,
    **dict.fromkeys(["GeoMean", "GeoMeanApprox", "geo_mean"], _geometric_mean),
    **dict.fromkeys(["lambda_max", "lambda_sum_largest"], _eigenvalues),
    "von_neumann_entr": _matrix_entropy,
    "quantum_rel_entr": lambda reader, atom, args: read_undefined(atom, args, APPROXIMATED),
    "gmatmul": _geometric_product,
    "perspective": _perspective,
    "indicator": _indicator,
    "PartialProblem": _partial_optimum,
}
KNOWN_ATOMS = frozenset({*OPERATORS, *SPECIAL_CASES})
