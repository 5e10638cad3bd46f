"""A certified cvxpy oracle for energy-efficient spectrum-power trading.

The names below, with ``sptrade_cvx.cones`` and ``sptrade_cvx.testing``, are the whole public
interface. Every other module is private and may change.
"""

from .api.checking import check
from .api.solving import TradingEfficiency, solve, solve_many, trading_efficiency
from .files.reading import load
from .model.allocation import Allocation
from .model.certificate import Certificate
from .model.errors import InputError, SptradeError
from .model.result import Result
from .model.scenario import Scenario
from .model.verdict import Verdict
from .studies import regimes as _regimes
from .studies.channels import Channel
from .studies.regimes import generate
from .studies.verification.report import Report
from .studies.verification.run import verify
from .studies.verification.trial import Trial

__version__ = "1.0.0"

REGIMES: tuple[str, ...] = tuple(_regimes.REGIMES)
"""The names that ``generate`` takes, besides ``all``."""

__all__ = [
    "REGIMES",
    "Allocation",
    "Certificate",
    "Channel",
    "InputError",
    "Report",
    "Result",
    "Scenario",
    "SptradeError",
    "TradingEfficiency",
    "Trial",
    "Verdict",
    "check",
    "generate",
    "load",
    "solve",
    "solve_many",
    "trading_efficiency",
    "verify",
]
