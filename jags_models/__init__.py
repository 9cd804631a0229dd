"""The hand-written JAGS models."""
