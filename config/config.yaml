# The defaults. Another config file holds only what differs; docs/configuration.md lists every key.
name: default # results go to results/<name>/
seed: 2020
batch_size: 25 # realisations per job

cosmology:
  r: 0.1

sky:
  source: builtin # builtin, pysm, files or none
  presets: [d1, s1, a1, f1] # for pysm
  nside: 512

methods: # each experiment runs those that its channels allow
  - template_needlet
  - template_needlet_thresholded
  - template_pixel
  - template_pixel_thresholded
  - ilc_masked
  - ilc_thresholded
  - template_debiased

fit_r: # r from all channels' BB spectra, with the foregrounds marginalised
  ell: [2, 200]
  lensing_amplitude: 1 # or fit

engine: auto # NaMaster if it is installed, else ducc0

experiments: # docs/configuration.md lists the presets; a key given here overrides theirs
  swipe:
    preset: swipe
    realisations: 100
    plain_ilc: true # as in the paper, unless gain_rms or beam_rms is set
  planck:
    preset: planck
    realisations: 50
    plain_ilc: true

sparsity: # Table 1, figures 1 and 2
  frequency_ghz: 200
  j_max: 9
  mask: {fsky: 0.8}

denoising: # Table 2, figure 3
  frequency_ghz: 200
  nside: 512
  ell_match: [20, 250, 600]

cmb_recovery: # figure 4
  frequencies_ghz: [143, 217]
  nside: 512
  mask: {fsky: 0.9}

observations: {} # your own maps, as name: path/to/observation.yaml
