"""Turn other people's files into the input tables of a study."""
