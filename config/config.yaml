# The defaults. Another config file holds only what differs; docs/configuration.md lists every key.
name: default # results go to results/<name>/
seed: 2020
batch_size: 25 # realisations per job

cosmology:
  r: 0.1

sky:
  source: builtin # builtin, pysm or none
  presets: [d1, s1, a1, f1] # for pysm
  nside: 512

methods:
  - template_needlet
  - template_needlet_thresholded
  - template_pixel
  - template_pixel_thresholded
  - ilc_masked
  - ilc_thresholded
  - template_debiased

fit_r: # r from all channels' BB spectra, with the foregrounds marginalised
  ell: [2, 200]
  lensing_amplitude: 1 # or fit

engine: auto # NaMaster if it is installed, else ducc0

experiments:
  swipe: # Table 3 of the paper
    label: SWIPE
    plain_ilc: true # as in the paper, unless gain_rms or beam_rms is set
    realisations: 100
    nside: 128
    lmax: 192
    channels:
      - {frequency_ghz: 140, fwhm_arcmin: 110, depth_p_uk_arcmin: 30}
      - {frequency_ghz: 220, fwhm_arcmin: 110, depth_p_uk_arcmin: 40}
      - {frequency_ghz: 240, fwhm_arcmin: 110, depth_p_uk_arcmin: 80}
    target_ghz: 140
    templates: [[240, 220]]
    footprint: {dec_deg: [23, 67]}
    mask: {fsky: 0.78}
    bin_edges: [2, 10, 20, 40, 60, 80, 100, 130, 160]

  planck: # Planck 2018 results I, as tabulated in dpole/cmbdb
    label: Planck
    plain_ilc: true
    realisations: 50
    nside: 256
    lmax: 500
    channels:
      - {frequency_ghz: 30, fwhm_arcmin: 32.29, depth_t_uk_arcmin: 150, depth_p_uk_arcmin: 210}
      - {frequency_ghz: 44, fwhm_arcmin: 27.94, depth_t_uk_arcmin: 162, depth_p_uk_arcmin: 240}
      - {frequency_ghz: 70, fwhm_arcmin: 13.08, depth_t_uk_arcmin: 210, depth_p_uk_arcmin: 300}
      - {frequency_ghz: 100, fwhm_arcmin: 9.66, depth_t_uk_arcmin: 77.4, depth_p_uk_arcmin: 117.6}
      - {frequency_ghz: 143, fwhm_arcmin: 7.22, depth_t_uk_arcmin: 33, depth_p_uk_arcmin: 70.2}
      - {frequency_ghz: 217, fwhm_arcmin: 4.90, depth_t_uk_arcmin: 46.8, depth_p_uk_arcmin: 105}
      - {frequency_ghz: 353, fwhm_arcmin: 4.92, depth_t_uk_arcmin: 153.6, depth_p_uk_arcmin: 438.6}
    target_ghz: 143
    templates: [[30, 44], [217, 100], [353, 217]]
    mask: {fsky: 0.78}
    bin_edges: [2, 10, 20, 40, 60, 80, 100, 130, 160, 200, 250, 300, 350, 400, 450, 501]

sparsity: # Table 1, figures 1 and 2
  frequency_ghz: 200
  j_max: 9
  mask: {fsky: 0.8}

denoising: # Table 2, figure 3
  frequency_ghz: 200
  nside: 512
  ell_match: [20, 250, 600]

cmb_recovery: # figure 4
  frequencies_ghz: [143, 217]
  nside: 512
  mask: {fsky: 0.9}

observations: {} # your own maps, as name: path/to/observation.yaml
