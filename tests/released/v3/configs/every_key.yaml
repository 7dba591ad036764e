# The keys that the earlier releases' every_key.yaml lack.
name: every_key
only: [mine, maps]
fit_r:
  foregrounds: power_law
  priors: {dust_beta: {mean: 1.6, sigma: 0.1, min: 1, max: 2}, synchrotron_beta: {value: -3}}
cleaning: {angle_uncertainty_deg: 0.5, fit_leakage: false, masked_protected_ell: 6}
experiments:
  mine:
    preset: simons
    observing: maps
    angle_rms_deg: 1
    band_shift_rms: 0.01
    leakage_rms: 0.001
    lensing_amplitude: 0.5
observations: {maps: ../observation.yaml}
