# LiteBIRD Collaboration 2023 (PTEP 2023, 042F01; arXiv:2202.02773), as tabulated in BROOM
# (cmbroom 0.2.1). Where two arrays share a frequency, their depths are combined and the sharper
# beam is taken. The target and the templates are our choice.
label: LiteBIRD-like
nside: 128
lmax: 200
channels:
  - {frequency_ghz: 40, bandwidth_ghz: 12, fwhm_arcmin: 70.5, depth_p_uk_arcmin: 37.42}
  - {frequency_ghz: 50, bandwidth_ghz: 15, fwhm_arcmin: 58.5, depth_p_uk_arcmin: 33.46}
  - {frequency_ghz: 60, bandwidth_ghz: 14, fwhm_arcmin: 51.1, depth_p_uk_arcmin: 21.31}
  - {frequency_ghz: 68, bandwidth_ghz: 16, fwhm_arcmin: 41.6, depth_p_uk_arcmin: 16.87}
  - {frequency_ghz: 78, bandwidth_ghz: 18, fwhm_arcmin: 36.9, depth_p_uk_arcmin: 12.07}
  - {frequency_ghz: 89, bandwidth_ghz: 20, fwhm_arcmin: 33.0, depth_p_uk_arcmin: 11.3}
  - {frequency_ghz: 100, bandwidth_ghz: 23, fwhm_arcmin: 30.2, depth_p_uk_arcmin: 6.56}
  - {frequency_ghz: 119, bandwidth_ghz: 36, fwhm_arcmin: 26.3, depth_p_uk_arcmin: 4.58}
  - {frequency_ghz: 140, bandwidth_ghz: 42, fwhm_arcmin: 23.7, depth_p_uk_arcmin: 4.79}
  - {frequency_ghz: 166, bandwidth_ghz: 50, fwhm_arcmin: 28.9, depth_p_uk_arcmin: 5.57}
  - {frequency_ghz: 195, bandwidth_ghz: 58, fwhm_arcmin: 28.0, depth_p_uk_arcmin: 5.85}
  - {frequency_ghz: 235, bandwidth_ghz: 70, fwhm_arcmin: 24.7, depth_p_uk_arcmin: 10.79}
  - {frequency_ghz: 280, bandwidth_ghz: 84, fwhm_arcmin: 22.5, depth_p_uk_arcmin: 13.8}
  - {frequency_ghz: 337, bandwidth_ghz: 101, fwhm_arcmin: 20.9, depth_p_uk_arcmin: 21.95}
  - {frequency_ghz: 402, bandwidth_ghz: 92, fwhm_arcmin: 17.9, depth_p_uk_arcmin: 47.45}
target_ghz: 119
templates: [[40, 78], [337, 140], [235, 100]]
mask: {fsky: 0.6}
apodisation_deg: 5
bin_edges: [2, 10, 20, 40, 60, 80, 100, 130, 160]
