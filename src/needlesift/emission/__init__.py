"""Units, bandpasses, and the spectra of the CMB and the foregrounds."""
