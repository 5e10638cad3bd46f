# Replace the exercise cell of the lesson with this.
# R - q (P + kappa R) = (1 - q kappa) (R - q P / (1 - q kappa)), which F already solves.
kappa, with_decoding = 0.05, 0.0
for _ in range(6):
    F(with_decoding / (1 - with_decoding * kappa))
    with_decoding = rate.value / (power.value + kappa * rate.value)
