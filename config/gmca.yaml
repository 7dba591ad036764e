# A method of your own beside the paper's. Give this file after another: --configfile config/paper.yaml config/gmca.yaml
own_methods:
  gmca: {function: "gmca.py:gmca", title: GMCA}
methods:
  - template_needlet
  - template_needlet_thresholded
  - template_pixel
  - template_pixel_thresholded
  - ilc_masked
  - ilc_thresholded
  - template_debiased
  - gmca
