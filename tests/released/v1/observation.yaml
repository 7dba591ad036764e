label: Stored
unit: mK
stokes: IQU
target_ghz: 150
templates: [[280, 90]]
nside: 32
lmax: 60
fwhm_arcmin: 180
pixel_window: false
apodisation_deg: 12
bin_edges: [2, 20, 38, 56]
min_hits_fraction: 0.2
cleaning: {merge_below_ell: 16}
engine: ducc0
methods: [template_needlet]
mask: {file: mask.fits, column: 0, frame: galactic, ordering: ring, premultiplied: false}
hits: hits.fits
fit_r: {ell: [2, 60], simulations: 20, seed: 1, cosmology: {r: 0.05}}
channels:
  - {file: 90.fits, frequency_ghz: 90, fwhm_arcmin: 180, depth_t_uk_arcmin: 20, depth_p_uk_arcmin: 20, bandwidth_ghz: 10, label: low}
  - {file: 150.fits, frequency_ghz: 150, beam_file: beam.txt, depth_t_uk_arcmin: 20, depth_p_uk_arcmin: 20, unit: uK_CMB, ordering: ring, frame: galactic, convention: cosmo, columns: {I: 0, Q: 1, U: 2}}
  - {file: 280.fits, frequency_ghz: 280, fwhm_arcmin: 120, depth_t_uk_arcmin: 20, depth_p_uk_arcmin: 20, noise_fwhm_arcmin: 0, hits: {file: hits.fits, column: 0}}
