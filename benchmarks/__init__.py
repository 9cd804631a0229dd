"""How fast the engines are. Run `python -m benchmarks --help` from the repository's root."""
