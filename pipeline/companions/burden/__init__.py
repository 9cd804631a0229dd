"""Estimate maternal deaths and DALYs attributable to non-use of contraception (Collumbien et al. 2004)."""
