"""The model of Bearak et al. (2018): three groups of women, with abortion rates as fixed inputs."""
