"""Sparsity, thresholds and denoisers."""
