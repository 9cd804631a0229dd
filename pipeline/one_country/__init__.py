"""Refit one country under a global fit's hyperparameters. docs/one-country.md gives the method."""
