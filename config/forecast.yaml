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

  # LiteBIRD Collaboration 2023 (PTEP 2023, 042F01; arXiv:2202.02773), as tabulated in BROOM
  # (cmbroom 0.2.1). Where two arrays share a frequency, their depths are combined and the sharper
  # beam is taken. The target and the templates are our choice.
  litebird:
    label: LiteBIRD-like
    realisations: 50
    nside: 128
    lmax: 200
    fields: [B]
    channels:
      - {frequency_ghz: 40, bandwidth_ghz: 12, fwhm_arcmin: 70.5, depth_p_uk_arcmin: 37.42}
      - {frequency_ghz: 50, bandwidth_ghz: 15, fwhm_arcmin: 58.5, depth_p_uk_arcmin: 33.46}
      - {frequency_ghz: 60, bandwidth_ghz: 14, fwhm_arcmin: 51.1, depth_p_uk_arcmin: 21.31}
      - {frequency_ghz: 68, bandwidth_ghz: 16, fwhm_arcmin: 41.6, depth_p_uk_arcmin: 16.87}
      - {frequency_ghz: 78, bandwidth_ghz: 18, fwhm_arcmin: 36.9, depth_p_uk_arcmin: 12.07}
      - {frequency_ghz: 89, bandwidth_ghz: 20, fwhm_arcmin: 33.0, depth_p_uk_arcmin: 11.3}
      - {frequency_ghz: 100, bandwidth_ghz: 23, fwhm_arcmin: 30.2, depth_p_uk_arcmin: 6.56}
      - {frequency_ghz: 119, bandwidth_ghz: 36, fwhm_arcmin: 26.3, depth_p_uk_arcmin: 4.58}
      - {frequency_ghz: 140, bandwidth_ghz: 42, fwhm_arcmin: 23.7, depth_p_uk_arcmin: 4.79}
      - {frequency_ghz: 166, bandwidth_ghz: 50, fwhm_arcmin: 28.9, depth_p_uk_arcmin: 5.57}
      - {frequency_ghz: 195, bandwidth_ghz: 58, fwhm_arcmin: 28.0, depth_p_uk_arcmin: 5.85}
      - {frequency_ghz: 235, bandwidth_ghz: 70, fwhm_arcmin: 24.7, depth_p_uk_arcmin: 10.79}
      - {frequency_ghz: 280, bandwidth_ghz: 84, fwhm_arcmin: 22.5, depth_p_uk_arcmin: 13.8}
      - {frequency_ghz: 337, bandwidth_ghz: 101, fwhm_arcmin: 20.9, depth_p_uk_arcmin: 21.95}
      - {frequency_ghz: 402, bandwidth_ghz: 92, fwhm_arcmin: 17.9, depth_p_uk_arcmin: 47.45}
    target_ghz: 119
    templates: [[40, 78], [337, 140], [235, 100]]
    mask: {fsky: 0.6}
    apodisation_deg: 5
    bin_edges: [2, 10, 20, 40, 60, 80, 100, 130, 160]
    noise_sweep: [0.3, 3, 10]

  # The small telescopes' baseline depths and optimistic 1/f noise, from Wolz et al. 2024
  # (arXiv:2302.04276). The footprint, a tenth of the sky, the target and the templates are our choice.
  simons:
    label: Simons Observatory-like
    realisations: 50
    nside: 128
    lmax: 200
    fields: [B]
    fwhm_arcmin: 30
    channels:
      - {frequency_ghz: 27, fwhm_arcmin: 91, depth_p_uk_arcmin: 46, knee_ell: 15, knee_slope: -2.4}
      - {frequency_ghz: 39, fwhm_arcmin: 63, depth_p_uk_arcmin: 28, knee_ell: 15, knee_slope: -2.4}
      - {frequency_ghz: 93, fwhm_arcmin: 30, depth_p_uk_arcmin: 3.5, knee_ell: 25, knee_slope: -2.5}
      - {frequency_ghz: 145, fwhm_arcmin: 17, depth_p_uk_arcmin: 4.4, knee_ell: 25, knee_slope: -3}
      - {frequency_ghz: 225, fwhm_arcmin: 11, depth_p_uk_arcmin: 8.4, knee_ell: 35, knee_slope: -3}
      - {frequency_ghz: 280, fwhm_arcmin: 9, depth_p_uk_arcmin: 21, knee_ell: 40, knee_slope: -3}
    target_ghz: 93
    templates: [[27, 39], [280, 145]]
    footprint: {dec_deg: [-60, -25], ra_deg: [290, 90]}
    apodisation_deg: 5
    bin_edges: [20, 40, 60, 80, 100, 130, 160]
    noise_sweep: [0.3, 3, 10]
