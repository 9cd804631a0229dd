"""Estimate unintended pregnancy rates for areas whose births and abortions are counted."""
