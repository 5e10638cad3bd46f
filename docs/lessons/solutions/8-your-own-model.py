# Replace the exercise cell of the lesson with this.
# No ratio is left, so t is fixed at 1. The least of concave functions is concave.
max_min = cp.Problem(cp.Maximize(cp.min(su_rate)), [*paper, t == 1])
attempt(max_min)
highest_floor = max_min.value
