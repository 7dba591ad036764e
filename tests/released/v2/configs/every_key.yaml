# The keys that v1/configs/every_key.yaml lacks.
name: every_key
only: [mine, maps]
sky: {complexity: rough}
fit_r: {ell: [20, 90], foregrounds: marginalise, lensing_amplitude: fit}
cleaning:
  needlet_shape: cosine
  needlet_peaks: [0, 40, 100]
  mexican_order: 2
  gnilc_kernel_modes: 500
  deproject: [cib, [1, 2, 4, 9, 20, 40]]
  cib_beta: 1.6
  cib_temperature_k: 11
  robust: true
  gain_uncertainty: 0.02
  ilc_damping: 0.03
figures: {heading: false}
experiments:
  mine:
    preset: simons
    observing: maps
    hits: {dec_deg: [-60, -10], ra_deg: [300, 80], taper_deg: 15}
    depth_at: mean
    splits: 3
    cross_spectra: true
    rotation_deg: 0.3
    gain_rms: 0.01
    beam_rms: 0.02
    plain_ilc: true
observations: {maps: ../observation.yaml}
