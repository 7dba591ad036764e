"""Bandpowers of cleaned maps by the MASTER method (Hivon et al. 2002)."""
