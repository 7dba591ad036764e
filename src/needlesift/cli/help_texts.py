"""The longer parts of --help."""

RUN_HELP = """\
usage: needlesift run [TARGET ...] [options]

Run the workflow in the current folder. Results go to results/<name>/.

targets (by default everything, with report.html):
  fig1 ... fig9, table1 ... table3   the paper's figures and tables
  thresholding_swipe, methods_swipe  an experiment's figures, as are
  debiased_swipe, posterior_swipe    these, and own_METHOD_swipe
  tensor_ratio, tensor_ratio_table   r from the joint fit
  scoreboard, noise_sweep            every method's errors; the same by noise
  maps_table                         every cleaned map against the true CMB
  export_swipe                       an experiment's realisations as FITS
  results/default/maps/swipe/7       one of them
  templates, thresholds              the templates as FITS; their thresholds
  findings                           each warning, and how often it is raised
  figures, tables, spectra           all of one kind
  sky, masks, simulations, cleaning  the stages before them
  observations                       your own maps, as the config lists them
  fetch_pysm                         find or download PySM's templates

options:
  --configfile FILE ...   settings over the defaults; `init` writes examples
  --config KEY=VALUE ...  single settings, with dots for nested keys
  --cores N               default: all
  --profile NAME          slurm, or generic for PBS, SGE and LSF
  --dry-run               list the jobs, and run none
  --full-log              show Snakemake's own output
  --snakemake-help        Snakemake's other options, which all work here

examples:
  needlesift run --configfile config/quick.yaml
  needlesift run fig5 --configfile config/paper.yaml
  needlesift run --config cosmology.r=0.01 only=swipe"""

CLEAN_EXAMPLE = """\
a small observation file (`needlesift draft` starts one from your FITS headers):

  channels:
    - {file: sky_100.fits, frequency_ghz: 100, fwhm_arcmin: 9.7, depth_t_uk_arcmin: 77}
    - {file: sky_143.fits, frequency_ghz: 143, fwhm_arcmin: 7.2, depth_t_uk_arcmin: 33}
    - {file: sky_217.fits, frequency_ghz: 217, fwhm_arcmin: 4.9, depth_t_uk_arcmin: 47}
  stokes: I
  mask: mask.fits
  pixel_window: true

docs/configuration.md explains every key."""

DENOISE_EXAMPLE = """\
examples:
  needlesift denoise in.fits out.fits --rule adaptive --hits hits.fits
  needlesift denoise in.fits out.fits --rule adaptive --stokes IQU --noise half_difference.fits
  needlesift denoise in.fits out.fits --rule hard --selector 3 --sigma 12.5

docs/denoising.md explains the rules, the warnings and the output."""

FORECAST_EXAMPLE = """\
examples (`needlesift init` writes these configs):
  needlesift forecast config/my_instrument.yaml --out forecast
  needlesift forecast config/simons.yaml --out so --config sky.source=pysm cosmology.r=0.01

docs/forecast.md explains the results, and says when to run the simulations instead."""

FIT_EXAMPLE = """\
A YAML file takes the same settings, and priors too. Its paths start from its own folder:

  file: BKPlanck_detset_comb_dust.dataset
  channels: [B2K, P217, P353]
  ell: [20, 190]
  foregrounds: power_law
  priors: {dust_slope: -0.42, synchrotron_d80_23ghz: 0, dust_beta: {mean: 1.59, sigma: 0.11}}

Flags override it. docs/bandpowers.md has the rest."""
