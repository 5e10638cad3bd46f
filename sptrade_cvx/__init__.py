from .api.solving import solve, solve_many, trading_efficiency
from .model.scenario import Scenario
from .studies.regimes import generate, REGIMES
