"""Simulate studies from the model, keeping the truth. docs/reference/example.md shows how."""

from upest.pipeline.simulate.study import simulate_study, write_study

__all__ = ["simulate_study", "write_study"]
