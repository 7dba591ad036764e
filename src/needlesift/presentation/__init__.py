"""Figures, LaTeX tables and the report. A change here reruns no simulation."""
