"""Users' own maps: from files or arrays to observations, cleaned maps and spectra."""
