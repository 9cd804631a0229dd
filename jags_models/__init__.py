"""The JAGS models, as static .bug files."""
