unit: mK
lmax: 40
pixel_window: false
apodisation_deg: 12
bin_edges: [2, 20, 38]
cross_spectra: true
foreground_maps: true
depth_at: peak
cleaning: {local_kernel_modes: 40, merge_below_ell: 16}
engine: ducc0
methods: [ilc_local]
mask: mask.fits
hits: hits.fits
fit_r: {ell: [2, 40], lensing_amplitude: 0.8}
figures: {dpi: 40}
channels:
  - {file: 90.fits, frequency_ghz: 90, fwhm_arcmin: 180, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16, gain: 1.01, gain_uncertainty: 0.02}
  - {file: 150.fits, frequency_ghz: 150, beam_file: {file: beam.txt}, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16, unit: uK_CMB, knee_ell: 3, knee_slope: -1.5}
  - {file: 280.fits, frequency_ghz: 280, fwhm_arcmin: 120, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16}
