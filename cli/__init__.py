"""The command line: parses and prints, and leaves computing to upest.pipeline."""
