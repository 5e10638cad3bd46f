"""Labels on cvxpy's constraints, by which messages name them."""

from typing import Any


def labelled(constraint: Any, label: str) -> Any:
    """The constraint with this label. Older releases of cvxpy have no ``set_label``."""
    constraint.label = label
    return constraint
