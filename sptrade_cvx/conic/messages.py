"""What a proof says in words, where its status does not say all."""

DENOMINATOR_REACHES_ZERO = (
    "{} denominator, `{}`, can reach 0 or less on the feasible set; "
    "add a constraint or a constant that keeps it above 0"
)
CONCAVE_DENOMINATOR = (
    "{} denominator, `{}`, is concave, and nothing shows that it cannot reach 0 or "
    "less; add a constraint that keeps it above 0, or maximise the inverse ratio"
)

STOPPED = "The work was stopped by {}."
INTERRUPTED = STOPPED.format("an interrupt")
NO_DENOMINATOR = "The denominator could not be proven to stay above 0."
NO_POINT = (
    "No feasible point could be proven, and neither could infeasibility. The feasible set may be "
    "a single point on a curved boundary, or be empty by less than the solver can see, or an "
    "equation may nearly repeat the others. If you expect no point, bound the variables' size."
)
NO_BOUND = (
    "No bound on the objective could be proven. It may improve without end, though along no "
    "straight line, or its optimum may not be attained. If some variables can shift together "
    "without changing anything, as phase angles or the weights of a softmax can, fix one of them."
)
NO_INTERIOR = {
    "points": (
        "Every feasible matrix is singular, or nearly so, and so Slater's condition fails. State a "
        "known null vector h directly, as `X @ h == 0` and not as `h' X h == 0`, or leave it out "
        "of the matrix."
    ),
    "multipliers": (
        "Every dual matrix is singular, or nearly so, because the variables can grow without end "
        "at no cost. A bound on their size, however loose, makes the problem well posed."
    ),
}
WRONG_SIGN = (
    "A ratio with a curved denominator is a convex problem only while its numerator is not "
    "negative, once any minus sign before the ratio is set aside, and here it may be."
)
OUTER_DOMAIN = (
    "The function around the objective may not be defined at the best point of what it holds; "
    "add a constraint that keeps its argument in its domain."
)
ENDLESS = (
    "No bound on the integer {} was found, so the search might never end, and it was stopped. "
    "Bound that variable, or give a time limit to search until then."
)
NEAR_ZERO = (
    "The optimum may be 0, or is lost in rounding near it, so no relative gap can close. The "
    "bounds are {:.1e} apart; pass absolute={:.0e} to accept that."
)
OPEN_GAP = "The gap is {:.1e}: the solver and the polishing could not reach the tolerance."
ONLY_SIGNS = (
    "No close bound on the objective could be proven. The one given follows from the signs of its "
    "terms alone. The optimum may not be attained, or some constraints may nearly repeat others."
)
REFUSED = "The checker refused what the search found, so nothing is claimed: {}."
ROUNDING_DECIDES = (
    "Rounding decides the integers. Another choice reaches {:.10g}, but it breaks {} by a rounding "
    "of its numbers, so it does not count. If it should, loosen that limit a little."
)
BORDERLINE = (
    "Rounding decides the integers. Another choice reaches {:.10g}, but it lies within a rounding "
    "of the limit of {}, and is not proven feasible. Move that limit a little, to say which is "
    "meant."
)
EASED = "The point is proven feasible only with linear constraints eased by a few roundings."
UNBOUNDED = "From the returned point, the objective improves without end along a ray."
BEYOND_DOUBLES = (
    "At the solution, `{}` is beyond the range of a double, so its value shows as 0 or infinity. "
    "The certificate holds its logarithm."
)
NEAREST_SEMIDEFINITE = (
    "The matrix of `{}` is semidefinite only up to the rounding of its entries, and no constraints "
    "limit its argument, so the proof is about the nearest semidefinite matrix."
)
INDEFINITE_WITHIN_LIMITS = (
    "The matrix of `{}` is indefinite by {:.1e} of its diagonal. The bounds allow for all that it "
    "differs from the nearest semidefinite one, within the variables' limits. To use that one, "
    "write `d, V = np.linalg.eigh(P)` and `cp.sum_squares((V * d.clip(0)**0.5).T @ x)`."
)
INDEFINITE = (
    "The matrix of `{}` is slightly indefinite and no constraints limit its argument, so no bound "
    "holds. Write `d, V = np.linalg.eigh(P)` and `cp.sum_squares((V * d.clip(0)**0.5).T @ x)`."
)
SYMMETRY_BINDS = (
    "`{}` is defined only where its matrix is symmetric, or Hermitian, and that binds at the "
    "solution."
)
POWER_BINDS = (
    "cvxpy defines `{}` only where its base is 0 or more, and that limit binds at the solution."
)
POWER_OF_NEGATIVE = (
    "The base of `{}` is negative at the solution. cvxpy's own solve keeps it at 0 or more, and so "
    "finds another optimum."
)
