"""Small models whose posteriors are known in closed form."""

import numpy as np

from upest.pipeline.sample.engine import Job

# Conjugate, so nothing adapts and a resumed chain must equal an unbroken one.
NORMAL = """model {
  mu ~ dnorm(0, 1)
  for (i in 1:n) { y[i] ~ dnorm(mu, 1) }
}"""
# The same posterior. Hiding the conjugacy brings in the slice sampler, which adapts.
SLICED = NORMAL.replace("dnorm(mu, 1)", "dnorm(max(mu, -1000), 1)")

Y = np.array([0.5, 1.5, 4.0])
MEAN, SD = Y.sum() / 4, 0.5
STARTS = [{"mu": np.array(value)} for value in (-3.0, 0.0, 3.0)]


def toy_job(model_text=NORMAL, warmup=100, thin=1):
    return Job("jags", model_text, {"n": np.array(3), "y": Y}, ("mu",), warmup, thin)
