"""Simulate studies from the model, keeping the truth. docs/reference/example.md shows how."""

from upest.pipeline.simulate.example import simulate_example, write_example
from upest.pipeline.simulate.study import simulate_study, write_study

__all__ = ["simulate_example", "simulate_study", "write_example", "write_study"]
