# Replace the exercise cell of the lesson with this.
# The tangent at T = P_max is the lowest there. Its water level spends the whole budget.
proving_price = B.sum() / ((P_max + (B / gamma).sum()) * LN2)
