unit: mK
lmax: 40
pixel_window: false
apodisation_deg: 12
bin_edges: [2, 20, 38]
target_ghz: 150
templates: [[280, 90]]
cleaning: {merge_below_ell: 16, fit_leakage: true, masked_protected_ell: 4}
engine: ducc0
methods: [template_pixel_thresholded]
mask: mask.fits
hits: hits.fits
fit_r: {ell: [2, 40], foregrounds: power_law, priors: {dust_beta: {mean: 1.6, sigma: 0.2}}}
figures: {dpi: 40}
channels:
  - {file: 90.fits, frequency_ghz: 90, fwhm_arcmin: 180, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16, angle_deg: 3, angle_uncertainty_deg: 4}
  - {file: 150.fits, frequency_ghz: 150, beam_file: {file: beam.txt}, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16, unit: uK_CMB}
  - {file: 280.fits, frequency_ghz: 280, fwhm_arcmin: 120, depth_t_uk_arcmin: 16, depth_p_uk_arcmin: 16}
