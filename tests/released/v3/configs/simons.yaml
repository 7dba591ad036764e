# The Simons Observatory's small telescopes, simulated as maps and analysed like a user's own.
# Add --config 'sky={source: pysm}' for PySM's sky.
name: simons
cosmology:
  r: 0
sky:
  nside: 128
engine: ducc0
methods:
  - template_needlet
  - template_needlet_thresholded
  - template_pixel
  - template_pixel_thresholded
  - ilc_masked
  - ilc_thresholded
  - template_debiased
  - ilc_local
  - ilc_local_thresholded
  - ilc_constrained
sparsity: null
denoising: null
cmb_recovery: null
fit_r:
  ell: [30, 230]
scoreboard:
  likelihood_ell: [30, 230]
  ell_ranges: [[30, 69], [70, 129], [130, 229]]

experiments:
  swipe: null
  planck: null

  # To use a real hit map, add  hits: {file: path/to/hits.fits, frame: equatorial}
  simons:
    preset: simons
    realisations: 100
    # Faults that each realisation draws for every channel. The analysis is not told.
    angle_rms_deg: 0 # polarisation angles; try 1
    gain_rms: 0 # try 0.01
    band_shift_rms: 0 # as a share of the frequency; try 0.01
    leakage_rms: 0 # the share of I in Q, and in U; try 0.001
    lensing_amplitude: null # the sky's; by default what fit_r assumes
