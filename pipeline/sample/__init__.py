"""Draws from a model: engines, chunked chains and their store."""
