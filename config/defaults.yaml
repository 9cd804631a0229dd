# Every setting, with its default. A study's upest.yaml overrides any of them.

title: null            # heads the report; the folder's name if null
simulated: false       # true marks every output as made from simulated data
model: bearak2020      # or bearak2018
trends: persistent     # changes tend to go on; or random_walk, the 2020 paper's model
model_file: null       # your own .bug file, relative to the study; runs on JAGS only
under: null            # world, or a fitted study's folder: `fit` refits each country under that fit
encoding: null         # of text files that are not Unicode, such as cp1251; Windows-1252 if null
interval: 0.8          # width of the uncertainty intervals

periods:
  start: null          # first year in population.csv if null
  end: null            # last year in population.csv if null
  length: 5
  reference: null      # any year of the reference period; 2000, else the middle period, if null
  outlook_from: null   # a period that reaches this year is an outlook, not an estimate; this year if null

high_income_clusters: []   # each of their regions has its own error for official statistics
survey_bias_clusters: []   # here a survey of women is a biased point, elsewhere a minimum

# Data classes to leave out, for sensitivity runs: intention, official, census, survey,
# indirect, modified_indirect, married_share.
leave_out: []

# Columns of inputs/covariates.csv, by what they act on.
covariates:
  m_nn: []
  m_unmet: []
  m_modfail: []
  u_nn: []
  u_unmod: []
  u_mod: []
  lambda_m: []
  lambda_u: []

sampling:
  engine: jags         # or nuts
  chains: 2
  seed: 1
  jobs: null           # processes at once; one per core if null
  until_converged: false   # add draws until the diagnostics pass, as --until-converged does
  jags:
    warmup: 500        # iterations
    draws: 1000        # kept, per chain
    thin: 9            # iterations per kept draw
  nuts:
    warmup: 260
    draws: 1000
    thin: 1
    target_accept: 0.9
    max_tree_depth: 9

convergence:
  max_rhat: 1.05
  min_ess: 100

assumptions:
  modern_failure_rate: 0.035     # per married user a year, where population.csv gives none
  losses_per_birth: 0.2          # miscarriages and stillbirths
  losses_per_abortion: 0.1
  design_effect: 1.5             # turns a sample size into a standard error
  default_se: 0.015              # when no row gives a standard error
  share_floor: 0.005             # a share's variance is taken no nearer to 0 or 1 than this
  zero_count: 1.0                # a complete count of 0 says "at most this many a year"
  births_sd_registered: 0.025    # log scale, with good vital registration
  births_sd_other: 0.05

# Section 3 of Bearak et al. (2020); docs/method/model.md says where each one enters.
priors:
  rate_min: 0.001                # pregnancies per woman a year
  rate_max: 1.1
  failure_rate_max: 5.0
  trad_min: 0.061
  trad_mean: 0.23
  trad_sd: 0.5
  propensity_margin: 1.0e-6      # the world propensity stays this far from 0 and 1
  lambda_u_world_sd: 0.5
  sd_scale: 0.5                  # scale of every standard deviation's truncated normal prior
  sigma_omega_min: 0.01
  sigma_omega_region_mean: 0.001
  sigma_omega_max: 3.0
  sigma_delta_min: 0.01
  sigma_delta_max: 1.0
  sigma_lambda_min: 0.001
  sigma_lambda_max: 3.0
  recall_3_mean: 0.07            # log scale
  recall_3_sd: 0.02
  recall_5_mean: 0.1278          # log(1 / 0.88)
  recall_5_sd: 0.02
  error_min: 0.01                # non-sampling, non-representative and married-share errors
  error_max: 4.0
  iota_official_min: 0.025
  iota_survey_min: 0.05
  iota_max: 1.0
  survey_bias_mean: 0.65
  survey_bias_min: 0.0475
  survey_bias_sd_min: 0.125
  eta_direct_min: 0.05
  eta_indirect_min: 0.1
  eta_indirect_max: 0.2
  coefficient_sd: 3.162          # variance 10, per standard deviation of a covariate

# Read only with `trends: persistent`: the uniform prior on the share of a change that goes on into the next.
persistence:
  rho_min: 0.01
  rho_max: 0.97

# Read only with `model: bearak2018`; docs/method/model-2018.md says where each one enters.
bearak2018:
  abortion_rates: abortion_rates.csv   # a table, or a study fitted with the main model; from the study folder
  abortion_draws: 1000           # of that fit's draws, how many carry its uncertainty into the intervals
  traditional_failure_rate: 0.23 # per married user a year
  crossed_sd_bounds: true        # as printed: regions' steps bound countries' levels, and the reverse
  covariates:                    # by the group they act on; `married` and `all` share one coefficient
    failure: []
    unmet: []
    unmarried: []
    married: []
    all: []
  birth_ceilings:                # the most of all births that the groups so far may take
    failure: 0.97
    unmet: 0.98
    unmarried: 0.99
  priors:
    rate_min: 0.0001             # unintended pregnancies per woman a year, in the world and regions
    rate_max: 5.0
    sd_min: 0.01
    sd_max: 3.0
    error_max: 10.0              # square roots of the variance multipliers
    coefficient_sd: 3.162        # variance 10, per standard deviation of a covariate
