"""The error on r and its bias from an experiment's expected spectra, with no realisation."""
