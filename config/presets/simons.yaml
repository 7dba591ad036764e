# The baseline depths and optimistic 1/f noise of Wolz et al. 2024 (arXiv:2302.04276). The target
# and the templates are our choice.
label: Simons Observatory
observing: maps
nside: 128
lmax: 256
fwhm_arcmin: 30
channels:
  - {frequency_ghz: 27, fwhm_arcmin: 91, depth_p_uk_arcmin: 46, knee_ell: 15, knee_slope: -2.4}
  - {frequency_ghz: 39, fwhm_arcmin: 63, depth_p_uk_arcmin: 28, knee_ell: 15, knee_slope: -2.4}
  - {frequency_ghz: 93, fwhm_arcmin: 30, depth_p_uk_arcmin: 3.5, knee_ell: 25, knee_slope: -2.5}
  - {frequency_ghz: 145, fwhm_arcmin: 17, depth_p_uk_arcmin: 4.4, knee_ell: 25, knee_slope: -3}
  - {frequency_ghz: 225, fwhm_arcmin: 11, depth_p_uk_arcmin: 8.4, knee_ell: 35, knee_slope: -3}
  - {frequency_ghz: 280, fwhm_arcmin: 9, depth_p_uk_arcmin: 21, knee_ell: 40, knee_slope: -3}
splits: 2
# A synthetic patch with the observatory's observing time.
hits: {dec_deg: [-75, -8], ra_deg: [275, 95], taper_deg: 28}
depth_at: peak # the depths are for a tenth of the sky, observed as deeply as the deepest pixel
mask: {fsky: 1}
apodisation_deg: 10
target_ghz: 93
templates: [[27, 39], [280, 145]]
bin_edges: [30, 50, 70, 90, 110, 130, 150, 170, 190, 210, 230]
