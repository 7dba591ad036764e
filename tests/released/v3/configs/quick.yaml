# Every figure and table, small. It checks an installation; its numbers are not for publication.
name: quick
batch_size: 4
sky:
  nside: 64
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
experiments:
  swipe: {realisations: 8, nside: 64, lmax: 128, bin_edges: [2, 20, 40, 60, 80, 100]}
  planck: {realisations: 6, nside: 64, lmax: 128, bin_edges: [2, 20, 40, 60, 80, 100]}
sparsity:
  j_max: 6
denoising:
  nside: 64
  ell_match: [20, 60, 100]
cmb_recovery:
  nside: 64
figures:
  dpi: 100
