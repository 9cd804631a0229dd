"""From draws to estimates, with their intervals and convergence diagnostics."""
