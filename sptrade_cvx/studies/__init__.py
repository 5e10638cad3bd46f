"""Experiments over many scenarios: draws, verification, the solver benchmark, the figures."""
