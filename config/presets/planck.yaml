# Planck 2018 results I (arXiv:1807.06205), as tabulated in dpole/cmbdb.
label: Planck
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
