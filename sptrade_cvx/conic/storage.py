"""A cone form and its evidence as JSON, and back. Reading checks every shape and index."""

import functools
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import fmpq

from ..common.arrays import Floats, Ints
from ..common.errors import CertificateError
from .trusted.checker.form import (
    Basis,
    Cones,
    ConicForm,
    Dual,
    Evidence,
    MonotoneStep,
    Projection,
    Quotient,
    Split,
    Tree,
    Witness,
)
from .trusted.checker.monotone import is_decreasing
from .trusted.checker.remainders import Remainders, fraction

# These are always written. Any later kind or field is left out where it is absent, so that
# digests survive it.
_FIRST_CONES = "zero", "nonneg", "exp", "power", "quadratic"
_REMAINDER_ARRAYS = "row", "column", "low", "radius", "cancelled"
_FRACTION = re.compile(r"(-?[0-9]{1,4000})/([1-9][0-9]{0,4000})")


class ConicCertificate(NamedTuple):
    form: ConicForm
    evidence: Evidence

    def settled(self) -> "ConicCertificate":
        """With those fractions worked out that the evidence needs, and no tie to the compiler."""
        form, evidence = self
        nodes = (
            node
            for tree in (evidence.tree, evidence.denominator, *evidence.floors)
            for node in tree
        )
        witnesses = [node.multipliers for node in nodes if isinstance(node, Dual)]
        witnesses += filter(None, (evidence.point, evidence.ray))
        known = {} if all(witness.bits for witness in witnesses) else form.remainders.fractions()
        remainders = replace(form.remainders, fractions=functools.partial(dict, known))
        return self._replace(form=replace(form, remainders=remainders))

    def to_dict(self) -> dict[str, Any]:
        problem, evidence = _form_to_dict(self.form), self.evidence
        places: dict[int, tuple[int, Dual]] = {}  # many leaves may share one dual

        def entry(node: Split | Dual | None) -> object:
            if node is None:
                return None
            if isinstance(node, Split):
                return {"split": node.column} | ({"at": node.at} if node.at else {})
            return places.setdefault(id(node), (len(places), node))[0]

        def listed(tree: Tree) -> list[object]:
            return list(map(entry, tree))

        floors = {"floors": list(map(listed, evidence.floors))} if evidence.floors else {}
        return floors | {
            "exact": True,  # releases before 1.3 stored the problem with rounded numbers
            "problem": problem,
            "sha256": _digest(problem),
            "tree": listed(evidence.tree),
            "denominator_tree": listed(evidence.denominator),
            "duals": [
                {"ratio": dual.ratio} | _witness_to_dict(dual.multipliers)
                for _, dual in places.values()
            ],
            "point": evidence.point and _witness_to_dict(evidence.point),
            "ray": evidence.ray and _witness_to_dict(evidence.ray),
        }

    @classmethod
    def from_dict(cls, record: Any) -> "ConicCertificate":
        try:
            form = _form(record["problem"])
            if _digest(_form_to_dict(form)) != record["sha256"]:
                raise CertificateError("its problem was altered after it was stored")
            duals = [
                Dual(_witness(d), None if d["ratio"] is None else _floats([d["ratio"]]).item())
                for d in record["duals"]
            ]
            trees = (_tree(record[key], duals) for key in ("tree", "denominator_tree"))
            point, ray = (record[key] and _witness(record[key]) for key in ("point", "ray"))
            floors = tuple(_tree(tree, duals) for tree in record.get("floors", ()))
            return cls(form, Evidence(next(trees), next(trees), point or None, ray or None, floors))
        except KeyError as error:
            raise CertificateError(f"it has no {error}") from None
        except (TypeError, ValueError, IndexError, OverflowError) as error:
            raise CertificateError(f"its certificate is damaged: {error}") from None


def _form_to_dict(form: ConicForm) -> dict[str, Any]:
    power = form.cones.power
    are_doubles = all(exponent == float(exponent) for exponent in power)
    # These are left out where they are empty, which keeps the digests of earlier proofs.
    optional = {
        "integers": list(form.integers),
        "quotients": list(map(list, form.quotients)),
        "outer": list(map(_step_to_list, form.outer)),
        "is_denominator_signed": form.is_denominator_signed,
        "remainders": _remainders_to_dict(form.remainders),
        "exponents": [] if are_doubles else [_text(fraction(exponent)) for exponent in power],
    }
    denominator = None if form.denominator is None else (form.denominator + 0.0).tolist()
    return {key: value for key, value in optional.items() if value} | {
        "maximise": form.maximise,
        "logarithmic": form.logarithmic,
        "objective": (form.objective + 0.0).tolist(),
        "denominator": denominator,
        "curvature": form.curvature,
        "booleans": list(form.booleans),
        "cones": _cones_to_dict(form.cones),
        "row_starts": form.rows.indptr.tolist(),
        "columns": form.rows.indices.tolist(),
        "coefficients": form.rows.data.tolist(),
    }


def _step_to_list(step: MonotoneStep) -> list[object]:
    exact_part: list[object] = [step.name, step.constant + 0.0]
    return [*exact_part, step.radius] if step.radius else exact_part


def _cones_to_dict(cones: Cones) -> dict[str, Any]:
    in_doubles = cones._replace(power=tuple(map(float, cones.power)))
    return {
        kind: list(sizes) if isinstance(sizes, tuple) else sizes
        for kind, sizes in in_doubles._asdict().items()
        if sizes or kind in _FIRST_CONES
    }


def _remainders_to_dict(rest: Remainders) -> dict[str, Any]:
    if not len(rest.row):
        return {}
    record = {key: (getattr(rest, key) + 0).tolist() for key in _REMAINDER_ARRAYS}
    if known := rest.fractions():
        places = zip(record["row"], record["column"], strict=True)
        record["fractions"] = [_text(known[at]) if at in known else None for at in places]
    return record


def _text(number: fmpq) -> str:
    return f"{number.p}/{number.q}"


def _digest(problem: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(problem, sort_keys=True).encode()).hexdigest()


def _form(record: Any) -> ConicForm:
    stored, objective = record["cones"], _floats(record["objective"])
    zero, nonneg, exp = _whole([stored[kind] for kind in ("zero", "nonneg", "exp")]).tolist()
    power, quadratic = _floats(stored["power"]), _whole(stored["quadratic"])
    psd, hermitian = (tuple(_whole(stored.get(kind, [])).tolist()) for kind in ("psd", "hermitian"))
    if not ((power > 0) & (power < 1)).all() or (quadratic < 2).any() or 0 in psd + hermitian:
        raise ValueError("a cone has an impossible exponent or size")
    count = zero + nonneg + 3 * (exp + len(power)) + sum(quadratic.tolist())
    count += sum(n * (n + 1) // 2 for n in psd) + sum(n * n for n in hermitian)
    arrays = (
        _floats(record["coefficients"]),
        _whole(record["columns"]),
        _whole(record["row_starts"]),
    )
    if (np.diff(arrays[2]) < 0).any():  # SciPy's own test passes over a matrix without entries
        raise ValueError("its rows are out of order")
    rows = scipy.sparse.csr_array(arrays, shape=(count, len(objective)))
    rows.check_format(full_check=True)
    booleans, integers = _whole(record["booleans"]), _whole(record.get("integers", []))
    quotients = tuple(
        Quotient(_index(row), n if n is None else _index(n), _index(d), *map(_sign, (bend, sign)))
        for row, n, d, bend, sign in record.get("quotients", ())
    )
    columns = [*booleans, *integers, *(j or 0 for each in quotients for j in each[1:3])]
    denominator = None if record["denominator"] is None else _floats(record["denominator"])
    has_numerators = any(quotient.numerator is not None for quotient in quotients)
    outer = tuple(MonotoneStep(str(f), *_floats(c).tolist()) for f, *c in record.get("outer", ()))
    exponents = (
        tuple(map(_fraction, record["exponents"])) if "exponents" in record else power.tolist()
    )
    if (
        not (len(objective) and rows.has_canonical_format)
        or max(columns, default=-1) >= len(objective) - 1
        or not all(zero * (n is not None) <= row < zero + nonneg for row, n, *_ in quotients)
        or len({quotient.row for quotient in quotients}) < len(quotients)
        or (denominator is not None and len(denominator) != len(objective))
        or (has_numerators and (objective.any() or denominator is not None))
        or list(map(float, exponents)) != power.tolist()
        or any(step.radius < 0 for step in outer)
        or sum(map(is_decreasing, outer)) % 2
        or record["curvature"] not in (-1, 0, 1)
    ):
        raise ValueError("the problem's arrays do not fit together")
    return ConicForm(
        rows,
        Cones(zero, nonneg, exp, tuple(exponents), tuple(quadratic.tolist()), psd, hermitian),
        objective,
        tuple(booleans.tolist()),
        denominator,
        int(record["curvature"]),
        bool(record["maximise"]),
        bool(record["logarithmic"]),
        tuple(integers.tolist()),
        quotients,
        outer,
        is_denominator_signed=bool(record.get("is_denominator_signed")),
        remainders=_remainders(
            record.get("remainders"), count + (1 if denominator is None else 2), rows.shape[1]
        ),
    )


def _remainders(record: Any, height: int, width: int) -> Remainders:
    """For a matrix of this shape."""
    if record is None:
        return Remainders()
    row, column = _whole(record["row"]), _whole(record["column"])
    low, radius, cancelled = (_floats(record[key]) for key in _REMAINDER_ARRAYS[2:])
    is_in_order = (np.diff(row * width + column) > 0).all()
    if not (
        len(row) == len(column) == len(low) == len(radius) == len(cancelled)
        and is_in_order
        and ((row < height) & (column < width) & (radius >= 0) & (cancelled >= 0)).all()
    ):
        raise ValueError("its remainders do not fit the problem")
    known = {}
    for place, text in enumerate(record.get("fractions", ())):
        if text is not None:
            number = fraction(_fraction(text))
            if not abs(number - fraction(low[place])) <= fraction(radius[place]):
                raise ValueError("a fraction lies outside its ball")
            known[int(row[place]), int(column[place])] = number
    return Remainders(row, column, low, radius, cancelled, functools.partial(dict, known))


def _fraction(text: Any) -> Fraction:
    if not (isinstance(text, str) and (match := _FRACTION.fullmatch(text))):
        raise ValueError("expected a fraction")
    return Fraction(int(match[1]), int(match[2]))


def _witness_to_dict(witness: Witness) -> dict[str, Any]:
    record: dict[str, Any] = {
        "high": witness.high.tolist(),
        "low": witness.low.tolist(),
        "pivot_equations": [equation for equation, _ in witness.pivots],
        "pivot_entries": [entry for _, entry in witness.pivots],
        "bits": witness.bits,
    }
    if witness.bases:
        record["bases"] = [{"row": row, "entries": list(entries)} for row, entries in witness.bases]
    if witness.projection is not None:
        equations, weights = witness.projection
        record["projection"] = {"equations": equations.tolist(), "weights": weights.tolist()}
    return record


def _witness(record: Any) -> Witness:
    sides = (_whole(record[key]).tolist() for key in ("pivot_equations", "pivot_entries"))
    pivots, bits = tuple(zip(*sides, strict=True)), _whole([record["bits"]]).item()
    projection = None
    if (stored := record.get("projection")) is not None:
        projection = Projection(_whole(stored["equations"]), _floats(stored["weights"]))
    bases = tuple(
        Basis(_index(basis["row"]), tuple(map(int, _floats(basis["entries"]))))
        for basis in record.get("bases", ())
    )
    return Witness(_floats(record["high"]), _floats(record["low"]), pivots, bits, projection, bases)


def _tree(nodes: Any, duals: list[Dual]) -> Tree:
    def read(node: Any) -> Split | Dual | None:
        if isinstance(node, Mapping):
            return Split(_index(node["split"]), int(_floats([node.get("at", 0)]).item()))
        return None if node is None else duals[_index(node)]

    return tuple(map(read, nodes))


def _floats(values: Any) -> Floats:
    if not isinstance(values, list) or not set(map(type, values)) <= {float, int}:
        raise ValueError("expected a list of numbers")
    if not np.isfinite(array := np.array(values, dtype=float)).all():
        raise ValueError("a number is not finite")
    return array


def _index(value: Any) -> int:
    return int(_whole([value]).item())


def _sign(value: Any) -> int:
    return (-1, 0, 1).index(value) - 1


def _whole(values: Any) -> Ints:
    array = _floats(values)
    if not ((array >= 0) & (array < 2**31) & (array == np.floor(array))).all():
        raise ValueError("expected whole numbers that are not negative")
    return array.astype(np.intp)
