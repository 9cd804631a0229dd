"""Section 4 of the 2020 paper and section 2 of the 2018 supplement. docs/validation.md gives the method."""

from upest.pipeline.validate.pages import validation_pages

__all__ = ["validation_pages"]
