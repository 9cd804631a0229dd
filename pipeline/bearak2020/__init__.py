"""What sampling needs to know of the 2020 model: its nodes and its starting values."""
