# Replace the exercise cell of the lesson with this.
def rate_with_overheads(b, p, gamma):
    usable = 0.9 * b
    return -cp.rel_entr(usable, usable + gamma * (p - 0.5)) / np.log(2)
