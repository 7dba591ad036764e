# All methods on three kinds of experiment, each at four noise levels.
# Add --config 'sky={source: pysm}' for PySM's sky.
name: forecast
cosmology:
  r: 0.01
sky:
  nside: 128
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
cleaning:
  robust: true # also for the paper's experiments
sparsity: null
denoising: null
cmb_recovery: null

experiments:
  planck: null

  swipe:
    realisations: 50
    fields: [B]
    noise_sweep: [0.1, 0.3, 3]

  # SWIPE cannot tell synchrotron from the CMB by itself. Here Planck's outer channels join it.
  swipe_planck:
    label: SWIPE + Planck 30, 353 GHz
    realisations: 50
    nside: 128
    lmax: 192
    fields: [B]
    channels:
      - {frequency_ghz: 30, fwhm_arcmin: 32.29, depth_p_uk_arcmin: 210}
      - {frequency_ghz: 140, fwhm_arcmin: 110, depth_p_uk_arcmin: 30}
      - {frequency_ghz: 220, fwhm_arcmin: 110, depth_p_uk_arcmin: 40}
      - {frequency_ghz: 240, fwhm_arcmin: 110, depth_p_uk_arcmin: 80}
      - {frequency_ghz: 353, fwhm_arcmin: 4.92, depth_p_uk_arcmin: 438.6}
    target_ghz: 140
    templates: [[353, 220], [30, 220]]
    footprint: {dec_deg: [23, 67]}
    bin_edges: [2, 10, 20, 40, 60, 80, 100, 130, 160]

  litebird:
    preset: litebird
    realisations: 50
    fields: [B]
    noise_sweep: [0.3, 3, 10]

  # With the paper's shortcut, on an even patch of a tenth of the sky. simons.yaml simulates maps.
  simons:
    preset: simons
    label: Simons Observatory-like
    observing: harmonic
    realisations: 50
    lmax: 200
    fields: [B]
    hits: null
    splits: 1
    depth_at: mean
    footprint: {dec_deg: [-60, -25], ra_deg: [290, 90]}
    mask: {fsky: 0.78}
    apodisation_deg: 5
    bin_edges: [20, 40, 60, 80, 100, 130, 160]
    noise_sweep: [0.3, 3, 10]
