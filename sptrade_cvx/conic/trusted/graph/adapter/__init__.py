"""Reading a cvxpy problem into the graph, and leaving a solution in its variables and duals.

No other trusted code imports cvxpy. This reads only the structure and the numbers of a model: it
asks cvxpy for no curvature, sign or coefficient. Classes are known by name, so that each release of
cvxpy may have its own. Whatever is not listed becomes ``Undefined``.
"""
