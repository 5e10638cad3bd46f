"""A certified oracle for energy-efficient spectrum-power trading, and proofs for any cvxpy model.

The names below, with those of ``sptrade_cvx.cones``, ``sptrade_cvx.course`` and
``sptrade_cvx.testing``, are the whole public interface. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING

from .common.errors import InputError, SptradeError
from .common.verdict import Verdict
from .io.reading import load
from .paper.draws import regimes as _regimes
from .paper.draws.channels import Channel
from .paper.draws.regimes import generate
from .paper.judge.checking import check
from .paper.model.allocation import Allocation
from .paper.model.certificate import Certificate
from .paper.model.result import Result
from .paper.model.scenario import Scenario
from .paper.solve.solving import TradingEfficiency, solve, solve_many, trading_efficiency
from .verification.report import Report
from .verification.run import verify
from .verification.trial import Trial

if TYPE_CHECKING:
    from .auditing.block import audit
    from .auditing.report import AuditReport
    from .conic.judge.judge import judge
    from .conic.proof import Proof
    from .conic.prove import prove
    from .conic.recheck import recheck
    from .conic.solve_method import register
    from .io.cbf.reader import read_cbf
    from .io.sdpa import read_sdpa
    from .paper.formulation import Formulation, formulate

# These load on first use, because cvxpy and SciPy are slow to import.
_ON_DEMAND = {
    "AuditReport": ".auditing.report",
    "Formulation": ".paper.formulation",
    "Proof": ".conic.proof",
    "audit": ".auditing.block",
    "formulate": ".paper.formulation",
    "judge": ".conic.judge.judge",
    "prove": ".conic.prove",
    "read_cbf": ".io.cbf.reader",
    "read_sdpa": ".io.sdpa",
    "recheck": ".conic.recheck",
    "register": ".conic.solve_method",
}

__version__ = "1.3.0"

REGIMES: tuple[str, ...] = tuple(_regimes.REGIMES)
"""The names that ``generate`` takes, besides ``all`` and ``edges``."""

__all__ = [
    "REGIMES",
    "Allocation",
    "AuditReport",
    "Certificate",
    "Channel",
    "Formulation",
    "InputError",
    "Proof",
    "Report",
    "Result",
    "Scenario",
    "SptradeError",
    "TradingEfficiency",
    "Trial",
    "Verdict",
    "audit",
    "check",
    "formulate",
    "generate",
    "judge",
    "load",
    "prove",
    "read_cbf",
    "read_sdpa",
    "recheck",
    "register",
    "solve",
    "solve_many",
    "trading_efficiency",
    "verify",
]

if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
