"""Simulated skies, their realisations, and statistics over those."""
