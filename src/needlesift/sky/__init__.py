"""The simulated sky: CMB spectra and Galactic foregrounds."""
