"""What Rust and LAPACK print by themselves does not reach the screen, and all else does."""

import subprocess
import sys

SCRIPT = """
import os, sys, clarabel, numpy as np, scipy.linalg, scipy.sparse
from sptrade_cvx.common import silence, solvers

def complain():
    print("from Python", file=sys.stderr)
    os.write(1, b"from elsewhere\\n")
    scipy.linalg.lapack.dgelsd(np.full((2, 2), np.inf), np.ones(2), 1000, 100)

def panic():
    cone, rows = clarabel.GenPowerConeT([0.5, 0.7], 1), scipy.sparse.csc_array(np.ones((3, 1)))
    assert solvers.run_clarabel(np.ones(1), rows, np.ones(3), [cone], {}) is None

if sys.argv[1] == "loud":
    solvers.silenced = silence.silenced = __import__("contextlib").nullcontext
with silence.silenced():
    complain()
panic()
"""


def output(mode):
    run = subprocess.run([sys.executable, "-c", SCRIPT, mode], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout, run.stderr


def test_only_the_complaints_are_dropped():
    out, err = output("loud")
    assert "On entry to" in out + err
    assert "panicked" in err
    assert output("quiet") == ("from elsewhere\n", "from Python\n")
