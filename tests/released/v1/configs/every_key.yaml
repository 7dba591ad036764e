name: every_key
seed: 7
batch_size: 10
engine: ducc0
methods: [ilc_local, template_pixel]
cosmology: {r: 0.02, ombh2: 0.022, omch2: 0.12, h0: 68, tau: 0.06, a_s: 2e-9, n_s: 0.96, mnu_ev: 0.1}
sky: {source: pysm, presets: [d0, s1], nside: 64, seed: 3, url: 'http://127.0.0.1:1', cache: cache, download_attempts: 2}
cleaning:
  needlet_b: 1.8
  merge_below_ell: 20
  template_threshold: hard
  ilc_outliers: ilc
  ilc_hole_wavelengths: 3
  ilc_min_kept: 0.8
  debias_strength: 0.5
  local_kernel_modes: 200
  local_protected_ell: 5
  deproject: [dust, dust_beta]
  dust_beta: 1.6
  dust_temperature_k: 20
  synchrotron_beta: -3.1
  correct_fit_bias: false
experiments:
  planck: null
  mine:
    label: Mine
    realisations: 12
    nside: 64
    lmax: 100
    fwhm_arcmin: 70
    channels:
      - {frequency_ghz: 90, fwhm_arcmin: 60, depth_p_uk_arcmin: 5, depth_t_uk_arcmin: 3, bandwidth_ghz: 20, knee_ell: 30, knee_slope: -2.5}
      - {frequency_ghz: 150, fwhm_arcmin: 40, depth_p_uk_arcmin: 6}
      - {frequency_ghz: 280, fwhm_arcmin: 30, depth_p_uk_arcmin: 20}
    target_ghz: 90
    templates: [[280, 150]]
    footprint: {dec_deg: [-60, -10], ra_deg: [300, 80]}
    mask: {file: mask.fits, column: 0, frame: galactic, ordering: ring, fsky: 0.7}
    apodisation_deg: 4
    bin_edges: [10, 40, 70, 100]
    fields: [T, B]
    methods: [ilc_masked]
    noise_factor: 2
    noise_sweep: [0.5]
sparsity: {frequency_ghz: 100, j_max: 5, mask: mask.fits}
denoising: {frequency_ghz: 150, nside: 32, ell_match: [20], patch_centre_deg: [10, 20]}
cmb_recovery: {frequencies_ghz: [100], nside: 32, mask: {fsky: 0.85}}
scoreboard: {likelihood_ell: [10, 100], ell_ranges: [[10, 69]]}
figures: {dpi: 80, font_size: 11, style: mine.mplstyle}
observations: {mine: ../observation.yaml}
