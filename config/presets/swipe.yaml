# LSPE-SWIPE, from Table 3 of Oppizzi et al.
label: SWIPE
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
