"""The one analysis of channel maps, for simulations and users alike. Start with sequence.py."""
