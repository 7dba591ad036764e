# WMAP after nine years. The beams are Gaussians with the solid angles that NASA's LAMBDA archive lists;
# the real ones have wide shoulders. The depths are the white levels at 30 < ℓ < 300, rounded from
# AdriJD/sbi_bmode.
label: WMAP
nside: 128
lmax: 256
channels:
  - {frequency_ghz: 23, fwhm_arcmin: 49.6, depth_p_uk_arcmin: 290}
  - {frequency_ghz: 33, fwhm_arcmin: 37.2, depth_p_uk_arcmin: 295}
  - {frequency_ghz: 41, fwhm_arcmin: 28.7, depth_p_uk_arcmin: 280}
  - {frequency_ghz: 61, fwhm_arcmin: 19.7, depth_p_uk_arcmin: 335}
  - {frequency_ghz: 94, fwhm_arcmin: 12.4, depth_p_uk_arcmin: 405}
target_ghz: 61
templates: [[23, 33], [94, 41]]
