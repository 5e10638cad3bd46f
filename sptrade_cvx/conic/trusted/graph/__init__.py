"""A user's model as an immutable graph of arrays, in which every double is an exact number.

``adapter`` reads it from cvxpy, and is the only trusted code that imports cvxpy. Each ``Node``
applies an ``Operator`` to other nodes. All that is known of an operator stands in its class, under
``atoms``. Nothing here is recursive, so a graph may be of any depth.
"""
