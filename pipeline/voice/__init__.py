"""How upest says things: one formatter, one catalogue of caveats, and the blocks of every surface."""
