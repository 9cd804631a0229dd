"""From draws to estimates, with their intervals and convergence diagnostics."""

from upest.pipeline.core.results import HEADLINE, Summary
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.estimates import coefficients
from upest.pipeline.summarise.indicators import INDICATORS, indicator_draws
from upest.pipeline.summarise.summary import ARTIFACTS, read_summary, summarise, write_summary

__all__ = [
    "ARTIFACTS",
    "HEADLINE",
    "INDICATORS",
    "Summary",
    "coefficients",
    "convergence",
    "indicator_draws",
    "read_summary",
    "summarise",
    "write_summary",
]
