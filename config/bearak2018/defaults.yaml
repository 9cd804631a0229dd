# With `model: bearak2018`, these replace the defaults in ../defaults.yaml. A study's upest.yaml overrides both.

interval: 0.9
periods:
  reference: 2005
sampling:
  jags:
    warmup: 500
    draws: 1000
    thin: 2
