# Replace the exercise cell of the lesson with this.
unit_snr = 1e-9 * 8 / (10 ** (-174 / 10 - 3) * 100e6)
wide_link = Link.centred(unit_snr, unit_snr)
