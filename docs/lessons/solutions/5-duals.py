# Replace the exercise cell of the lesson with this.
def water_level(q, xi, lam, mu):
    # The floor makes each bit worth 1 + mu, which is the same as making power that much cheaper.
    return (1 + mu) / ((q / xi + lam) * np.log(2))
