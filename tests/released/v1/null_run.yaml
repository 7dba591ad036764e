name: null_run
sky: {source: none}
engine: ducc0
methods: [template_needlet_thresholded, template_pixel, template_debiased, ilc_masked, ilc_thresholded, ilc_local]
experiments:
  planck: null
  swipe: {realisations: 6, nside: 32, lmax: 64, bin_edges: [2, 20, 40, 60]}
sparsity: null
denoising: null
cmb_recovery: null
