# The null test: with no foregrounds, every method must return the input spectra and r.
name: no_foregrounds
sky:
  source: none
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
  planck: {realisations: 100}
cleaning:
  robust: true # also for the paper's experiments
sparsity: null
denoising: null
cmb_recovery: null
