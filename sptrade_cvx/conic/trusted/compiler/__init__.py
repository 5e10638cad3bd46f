"""From a model's graph to the checker's ``ConicForm``, with nothing rounded on the way.

Start at ``compile.compile_problem``. It runs these steps, and returns a ``CompiledProblem``.

1. ``validation`` refuses what proofs do not cover.
2. ``real_parts`` removes complex numbers, or ``logarithms`` makes a geometric program convex.
3. ``quotients`` restates ratios and monotone functions, which ``ratios`` reads, as a convex model.
4. Each node writes its own cones. ``symmetry`` and ``shortfalls`` settle what needs all the rows.
5. ``assembly`` puts the rows in the checker's order, and works out their coefficients.

``claims`` then says what some evidence about the form proves of the model.
"""
