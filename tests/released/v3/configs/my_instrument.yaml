# A forecast of r for an instrument of your own. Copy it, and change the channels.
name: mine
only: [mine]
cosmology: {r: 0.01}
sky: {nside: 128}
experiments:
  mine:
    nside: 128
    lmax: 200
    fields: [B]
    channels:
      - {frequency_ghz: 40, fwhm_arcmin: 60, depth_p_uk_arcmin: 20}
      - {frequency_ghz: 95, fwhm_arcmin: 30, depth_p_uk_arcmin: 4}
      - {frequency_ghz: 150, fwhm_arcmin: 20, depth_p_uk_arcmin: 4}
      - {frequency_ghz: 280, fwhm_arcmin: 10, depth_p_uk_arcmin: 15}
