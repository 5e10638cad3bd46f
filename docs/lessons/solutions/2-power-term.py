# Replace the exercise cell of the lesson with this.
def coded_link(w, q, gap, header):
    return cp.ExpCone((R + header) * LN2, w, w + mu_gain * q / gap)
