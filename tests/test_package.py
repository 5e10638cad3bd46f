"""The import rules, the public surface, and installation."""

import ast
import importlib.metadata
import importlib.util
import inspect
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile

import pytest
from support import ROOT

import sptrade_cvx as st

PACKAGE = ROOT / "sptrade_cvx"
MAY_IMPORT = {
    "common": "",
    "runner": "common",
    "cones": "common",
    "course": "common",
    "conic": "common",
    "paper": "common cones runner",
    "io": "common runner paper/model conic/trusted/bound_propagation",
    "verification": "common runner io paper conic",
    "bench": "common runner io paper conic",
    "auditing": "common runner conic bench",
    "testing": "common paper conic",
    "paper/model": "common",
    "paper/formulation": "common paper/model",
    "paper/selection": "common paper/model",
    "paper/closed_form": "common paper/model paper/selection",
    "paper/oracle": "common cones paper/model paper/selection",
}
PLAIN = "common/arrays", "common/errors"  # type aliases and exceptions, which count as trusted
WITHOUT_CVXPY = (
    *("runner", "paper/model", "paper/trusted", "paper/draws", "paper/selection"),
    *("paper/closed_form", "paper/solve", "conic/trusted/checker"),
)


def imports(path):
    """Every module that a file imports, lazily or not."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imported_by(part):
    """What the files of a part import from outside it, as paths with a final slash."""
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert paths
    names = {name.replace(".", "/") + "/" for path in paths for name in imports(path)}
    return {name for name in names if not name.startswith(f"sptrade_cvx/{part}/")}


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_each_part_imports_only_what_it_may(part):
    allowed = tuple(f"sptrade_cvx/{other}/" for other in MAY_IMPORT[part].split())
    ours = {name for name in imported_by(part) if name.startswith("sptrade_cvx/")}
    assert not {name for name in ours if not name.startswith(allowed)}


@pytest.mark.parametrize("part", ["common/trusted", "conic/trusted", "paper/trusted", *PLAIN])
def test_trusted_code_imports_only_trusted_code(part):
    ours = {name for name in imported_by(part) if name.startswith("sptrade_cvx/")}
    allowed = [*PLAIN, "paper/model"] if part == "paper/trusted" else PLAIN
    starts = tuple(f"sptrade_cvx/{other}/" for other in allowed)
    assert not {name for name in ours if "/trusted/" not in name and not name.startswith(starts)}


@pytest.mark.parametrize("part", WITHOUT_CVXPY)
def test_parts_that_need_no_cvxpy(part):
    assert not {name for name in imported_by(part) if name.startswith("cvxpy/")}


def test_of_the_trusted_code_only_the_adapter_imports_cvxpy_and_none_of_its_compiler():
    for path in (PACKAGE / "conic" / "trusted").rglob("*.py"):
        used = {name for name in imports(path) if name.split(".")[0] == "cvxpy"}
        assert used <= ({"cvxpy"} if path.parent.name == "adapter" else set()), path
        assert not re.search(
            r"canonical_form|reductions\.[a-z]+2|\.is_(dcp|convex)\(", path.read_text()
        )


def test_no_two_classes_share_a_name():
    sources = (path.read_text() for path in PACKAGE.rglob("*.py"))
    names = [name for text in sources for name in re.findall(r"^class _?(\w+)", text, re.M)]
    assert not {name for name in names if names.count(name) > 1}


def test_rechecking_a_proof_loads_no_solver():
    code = (
        "import json, sys, sptrade_cvx as st;"
        "st.recheck(json.load(open(sys.argv[1])));"
        "assert not {'cvxpy', 'clarabel', 'ecos', 'scs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, ROOT / "tests/data/proof/ratio.json"], check=True)


def test_every_library_in_use_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        re.match(r"[\w-]+", line)[0]
        for line in project["dependencies"] + project["optional-dependencies"]["cluster"]
    }
    used = {name.split(".")[0] for path in PACKAGE.rglob("*.py") for name in imports(path)}
    provided_by = importlib.metadata.packages_distributions()
    for name in used - sys.stdlib_module_names - {"sptrade_cvx"}:
        assert {package.lower() for package in provided_by[name]} & declared


@pytest.mark.parametrize(
    ("name", "positional", "keywords"),
    [
        ("load", "path", ""),
        ("generate", "regime count seed", "mus sus channel"),
        (
            "solve",
            "scenario method selection",
            "serve objective solver formulation tolerance time_limit",
        ),
        (
            "solve_many",
            "scenarios method selection",
            "serve objective solver formulation tolerance time_limit",
        ),
        ("trading_efficiency", "scenario method", "solver tolerance"),
        ("prove", "problem", "tolerance absolute solver time_limit gp progress"),
        ("recheck", "proof problem", ""),
        ("judge", "problem answer", "tolerance"),
        ("formulate", "scenario", "serve"),
        ("check", "scenario answer", "fixed_selection tolerance"),
        ("verify", "candidate scenarios", "tolerance time_limit out jobs scheduler progress"),
    ],
)
def test_released_arguments_stay(name, positional, keywords):
    parameters = list(inspect.signature(getattr(st, name)).parameters)
    assert parameters[: len(positional.split())] == positional.split()
    assert set(keywords.split()) <= set(parameters)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_verifies(tmp_path, source):
    """The libraries are borrowed from this environment, so that no network is needed."""
    if source == "wheel":
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
        subprocess.run(build, check=True, capture_output=True)
        (target,) = tmp_path.glob("*.whl")
        names = set(zipfile.ZipFile(target).namelist())
        assert {"sptrade_cvx/py.typed", "sptrade_cvx/bench/report.md"} <= names
    elif shutil.which("git") and (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    home = tmp_path / "environment"
    venv.create(home)
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = [
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        target,
    ]
    subprocess.run([home / "bin/python", *install], check=True, capture_output=True, cwd=tmp_path)

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout

    assert str(packages) in run(
        home / "bin/python", "-c", "import sptrade_cvx; print(sptrade_cvx.__file__)"
    )
    run(home / "bin/sptrade-cvx", "examples", "examples")
    assert "optimal" in run(home / "bin/sptrade-cvx", "solve", "examples/paper.toml")
    assert "156 of 156 scenarios agree" in run(home / "bin/sptrade-cvx", "verify")
