"""Affine expressions whose coefficients are never rounded, and the cones that hold them."""
