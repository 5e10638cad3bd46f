"""The CBF reader: each cone's meaning, exact numbers, booleans, and bad files."""

import gzip
import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from sptrade_cvx.common.errors import InputError
from sptrade_cvx.conic.trusted.compiler.compile import compile_problem
from sptrade_cvx.io.cbf import lines
from sptrade_cvx.io.cbf.reader import read_cbf
from sptrade_cvx.io.cbf.writer import maximisation_as_cbf

WEIGHTS = "POWCONES|2 4|2|1|1|2|1|3||POW*CONES|1 2|2|0.3|0.7|"
# Each cone, all its entries but the first, and the least first entry by the cone's definition.
CONES = [
    ("L+", [2], 0),
    ("L=", [0], 0),
    ("Q", [], 0),
    ("Q", [3], 3),
    ("Q", [3, -4, 12], 13),
    ("QR", [5], 0),
    ("QR", [5, 3], 0.9),
    ("QR", [2, 3, -4], 6.25),
    ("SVECPSD", [], 0),
    ("SVECPSD", [3, 2], 9 / 2 / 2),
    ("SVECPSD", [3, 4, 2, 0, 5], 9 / 2 / 2 + 16 / 2 / 5),
    ("EXP", [2, 3], 2 * math.exp(3 / 2)),
    ("EXP*", [3, -2], 2 * math.exp(3 / -2 - 1)),
    ("@0:POW", [2, 3], 4.5),
    ("@1:POW", [2, -3], 3**4 / 2**3),
    ("@0:POW*", [2, 3], 0.3 * (3 / (2 / 0.7) ** 0.7) ** (1 / 0.3)),
]
# Maximise x0 + 0.5 x1 + 10 with x >= 0, x1 boolean, and |(x0, 3 x1)| <= 5.
SAMPLE = (
    "# a comment|VER|3||OBJSENSE|MAX||VAR|2 1|L+ 2||INT|1|1||CON|4 2|L- 1|Q 3||"
    "OBJACOORD|2|0 1|1 0.5||OBJBCOORD|10||ACOORD|3|0 1 1|2 0 1|3 1 3||BCOORD|2|0 -1|1 5|"
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("cbf") / "model.cbf"

    def read(content):
        is_text = isinstance(content, str)
        path.write_bytes(content.replace("|", "\n").encode() if is_text else content)
        return read_cbf(path)

    return read


def listing(keyword, entries):
    body = [" ".join(map(str, entry)) for entry in entries]
    return "|".join([keyword, str(len(body)), *body, ""])


def file_of(variables, rows, cost, matrix, constants, integers=()):
    def cones(keyword, listed):
        head = f"{keyword}|{sum(size for _, size in listed)} {len(listed)}|"
        return head + "".join(f"{name} {size}|" for name, size in listed)

    return (
        f"VER|3|{WEIGHTS}OBJSENSE|MIN|{cones('VAR', variables)}{cones('CON', rows)}"
        + listing("INT", [[index] for index in integers])
        + listing("OBJACOORD", enumerate(cost))
        + listing("ACOORD", [(*at, value) for at, value in np.ndenumerate(matrix) if value])
        + listing("BCOORD", enumerate(constants))
    )


def test_cones_on_rows_mean_what_the_format_says(read):
    """All cones twice in one file, the copy doubled, so that like cones share a constraint."""
    cones = CONES + [(name, 2 * np.array(rest), 2 * least) for name, rest, least in CONES]
    sizes = [(name, 1 + len(rest)) for name, rest, _ in cones]
    constants = np.concatenate([[0, *rest] for _, rest, _ in cones])
    matrix = np.eye(len(constants))[:, np.cumsum([0] + [size for _, size in sizes[:-1]])]
    problem = read(file_of([("F", len(cones))], sizes, [1] * len(cones), matrix, constants))
    problem.solve(cp.CLARABEL)
    expected = [least for *_, least in cones]
    assert problem.var_dict["x"].value == pytest.approx(expected, abs=1e-5)
    assert len([c for c in problem.constraints if "semidefinite" not in c.label]) < len(cones) - 6


@pytest.mark.parametrize(("name", "rest", "least"), CONES)
def test_cones_on_variables_mean_the_same(read, name, rest, least):
    size = 1 + len(rest)
    problem = read(file_of([(name, size)], [("L=", size - 1)], [1], -np.eye(size)[1:], rest))
    assert problem.solve(cp.CLARABEL) == pytest.approx(least, abs=1e-6)


def test_free_rows_bind_nothing_and_nonpositive_ones_do(read):
    problem = read(file_of([("L-", 2)], [("F", 1), ("L-", 1)], [-1, -1], np.eye(2), [-7, 2]))
    assert problem.solve(cp.CLARABEL) == pytest.approx(2)


@pytest.mark.parametrize("name", ["L+", "L-", "L=", "Q", "QR", "EXP", "EXP*", "@1:POW", "@0:POW*"])
def test_every_number_is_compiled_exactly(read, name):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(4, 5)) * 10.0 ** rng.integers(-30, 30, (4, 5))
    problem = read(
        file_of([("F", 4)], [(name, 3)], numbers[3, :4], numbers[:3, :4], numbers[:3, 4])
    )
    data, _, _ = problem.get_problem_data(cp.SCS)
    from_cone_program = set(abs(np.concatenate([data["A"].data, data["b"], data["c"]])))
    assert from_cone_program - {0, 1, 2, 0.3} == set(abs(numbers.ravel()[:-1]))


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(" ", " \t").replace("\n", " # note\n").encode("utf-16"),
        lambda text: text.replace("\n\n", "\n").replace("0.5", "+.5E0").strip().encode(),
    ],
)
def test_sense_offset_and_booleans_however_the_file_is_saved(read, saved):
    problem = read(saved(SAMPLE.replace("|", "\n")))
    x, z = problem.var_dict["x"], problem.var_dict["z"]
    assert isinstance(problem.objective, cp.Maximize)
    assert z.attributes["boolean"] is True
    x.value, z.value = [4], [1]
    assert problem.objective.value == 14.5
    assert all(constraint.value() for constraint in problem.constraints)
    x.value = [4.01]
    assert not all(constraint.value() for constraint in problem.constraints)


def test_what_the_writer_writes_is_read_back(read):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(np.array([1, 3]) @ cp.log(x)), [cp.sum(x) == 4])
    assert read(maximisation_as_cbf(problem)).solve(cp.CLARABEL) == pytest.approx(3 * math.log(3))


@pytest.mark.parametrize(
    ("domain", "cone", "matrix", "constants", "wider"),
    [
        ("L+", "L=", [[1, 1]], [-1], None),
        ("L+", "L-", [[3, 0]], [-5.9], None),
        ("L+", "L+", [[-1, 1], [0, -1]], [0, 1.5], None),
        ("F", "L+", [[1, 0], [-1, 0]], [0.5, 1], None),
        ("L+", "L-", [[3, 0]], [-6], "from 0 to 2"),
        ("L+", "L-", [[0.1, 0.1]], [-0.2], "from 0 to 2"),
        ("L+", "L+", [[-1, 1]], [1], "from 0 to inf"),
        ("L+", "F", [[-1, 0]], [1], "from 0 to inf"),
        ("F", "L+", [[1, 0], [-1, 0]], [1, 1], "from -1 to 1"),
        ("F", "L-", [[1, 1]], [-1], "from -inf to inf"),
    ],
)
def test_integers_confined_to_0_and_1_are_boolean(read, domain, cone, matrix, constants, wider):
    text = file_of([(domain, 2)], [(cone, len(matrix))], [1], matrix, constants, integers=[0])
    kinds = read(text).var_dict["z"].attributes
    assert (kinds["boolean"], kinds["integer"]) == (not wider, bool(wider))


def test_a_general_integer_keeps_its_range(read):
    problem = read(file_of([("L+", 1)], [("L-", 1)], [-1], [[2]], [-15], integers=[0]))
    assert problem.solve(cp.HIGHS) == -7


def test_matrix_variables_and_matrix_constraints(read):
    """The least eigenvalue of C twice: as min <C, X> with trace 1, and as max t, C - t I >= 0."""
    c = np.array([[2.0, -1, 0.5], [-1, 3, 4], [0.5, 4, 1]])
    entries = [(i, j, c[i, j]) for i, j in [(0, 0), (1, 0), (1, 1), (0, 2), (2, 1), (2, 2)]]
    primal = read(
        "VER|3|OBJSENSE|MIN|PSDVAR|2|1|3|CON|1 1|L= 1|BCOORD|1|0 -1|"
        + listing("OBJFCOORD", [(0, 0, 0, 1), *((1, *entry) for entry in entries)])
        + listing("FCOORD", [(0, 1, i, i, 1) for i in range(3)])
    )
    dual = read(
        "VER|3|OBJSENSE|MAX|VAR|2 1|F 2|PSDCON|2|1|3|OBJACOORD|2|0 -1|1 1|"
        + listing("HCOORD", [(0, 0, 0, 0, 1), *((1, 1, i, i, -1) for i in range(3))])
        + listing("DCOORD", [(1, *entry) for entry in entries])
    )
    values, vectors = np.linalg.eigh(c)
    assert [primal.solve(cp.CLARABEL), dual.solve(cp.CLARABEL)] == pytest.approx([values[0]] * 2)
    best = np.outer(vectors[:, 0], vectors[:, 0])
    assert primal.var_dict["X1"].value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (SAMPLE, "", "no VER"),
        (SAMPLE, "VER|1|OBJSENSE|MIN|VAR|0 0", "no variables"),
        ("VER|3", "NAME", "line 2: a CBF file starts with VER"),
        ("VER|3", "VER|5", "version 5"),
        ("OBJSENSE|MAX", "", "no OBJSENSE"),
        ("MAX", "max", "MIN or MAX"),
        ("INT|1|1", "PSDVAR|1|0", "size of at least 1"),
        ("INT|1|1", "PSDCON|2|3|50000", "block is 50,000 by 50,000"),
        ("INT|1|1", "PSDVAR|1|2|OBJFCOORD|1|0 2 0 1", "size 2, counted from 0, has no entry 2 0"),
        ("INT|1|1", "PSDVAR|1|2|OBJFCOORD|1|0 1 0 1e308", "not finite"),
        ("INT|1|1", "PSDCON|1|2|DCOORD|2|0 1 0 1|0 0 1 1", "twice, counting its mirror image"),
        ("INT|1|1", "PSDCON|1|2|HCOORD|1|1 0 0 0 1", "PSDCON announces 1"),
        ("INT|1|1", "DCOORD|1|0 0 0 1", "PSDCON must come first"),
        ("Q 3", "SVECPSD 4", "and 4 is not"),
        ("Q 3", "ONENORM 3", "'ONENORM' is not supported"),
        ("Q 3", "Q 4", "announces 4 constraint rows, but its cones hold 5"),
        ("Q 3", "@0:POW 3", "entry 0 of a POWCONES"),
        ("L- 1", "EXP 1", "three dimensions"),
        ("L- 1", "QR 1", "at least 2"),
        ("CON|4 2|L- 1|Q", "POWCONES|1 1|1|1|CON|4 2|L- 1|@0:POW", "two weights"),
        ("CON|4 2|L- 1|Q", "POWCONES|1 2|2|1|1e-30|CON|4 2|L- 1|@0:POW", "exponent is 1"),
        ("INT|1|1", "POWCONES|1 2|2|1|0", "above 0"),
        ("INT|1|1", "POWCONES|1 3|2|1|1", "announces 3 weights"),
        ("VAR|2 1", "VAR|2000000000 1", "limit of 1,000,000"),
        ("VAR|2 1|L+ 2", "", "VAR must come first"),
        ("3 1 3", "4 1 3", "line 33: the index 4 in ACOORD is out of range"),
        ("3 1 3", "-1 1 3", "not a count or an index"),
        ("3 1 3", "2 0 3", "ACOORD lists 2 0 twice"),
        ("ACOORD|3", "ACOORD|2", "ACOORD has more lines"),
        ("ACOORD|3", "ACOORD|999999999999", "entries of ACOORD, not 'BCOORD'"),
        *(("0.5", bad, "not a finite number") for bad in ("nan", "1e999", "1_0", "٣")),
        ("0.5", "0,5", "decimal point"),
        ("1 5|", "", "cut off"),
        ("1 5|", "1 5|CHANGE", "second problem"),
        ("1 5|", "1 5|OBJBCOORD|1", "OBJBCOORD appears twice"),
        ("OBJBCOORD", "OBJBCORD", "did you mean 'OBJBCOORD'"),
    ],
)
def test_a_bad_file_gets_its_cause(read, old, new, cause):
    with pytest.raises(InputError, match=rf"model\.cbf: .*{cause}"):
        read(SAMPLE.replace(old, new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(SAMPLE.encode())[:-9], "damaged or cut off"),
        (b"\x1f\x8b" + bytes(20), "damaged or cut off"),
        (b"PK\x03\x04", "packed with zip"),
        (bytes(10**6 + 1), "limit of 1 MB"),
        (gzip.compress(bytes(10**6)) * 500, "limit of 1 MB"),
        (b"\n" * 101, "limit of 100 lines"),
    ],
    ids=range(6),
)
def test_archives_and_limits(read, monkeypatch, content, cause):
    monkeypatch.setattr(lines, "MAX_BYTES", 10**6)
    monkeypatch.setattr(lines, "MAX_LINES", 100)
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.cbf"):
        with pytest.raises(InputError, match="cannot be read"):
            read_cbf(path)


WORDS = "0 1 2 3 -1 1e308 5e-324 99999999999 F L= Q QR EXP EXP* @0:POW @0:POW* INT CON VAR # | é"


@settings(max_examples=5 * settings().max_examples)
@given(
    some.lists(
        some.tuples(some.integers(0, 200), some.sampled_from(["", *WORDS.split()])), max_size=3
    )
)
def test_a_mangled_file_compiles_or_is_refused_in_one_line(read, changes):
    words = SAMPLE.replace("VER|3|", f"VER|3|{WEIGHTS}").replace("|", " | ").split()
    places = [place for place, word in enumerate(words) if word != "|"]
    for place, word in changes:
        words[places[place % len(places)]] = word
    try:
        outcome = compile_problem(read(" ".join(words)))
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.isprintable()
    else:
        assert np.isfinite(outcome.form.objective).all()
