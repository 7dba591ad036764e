"""Pixels, harmonics, needlets, masks and frames."""
