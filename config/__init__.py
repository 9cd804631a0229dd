"""Default settings, the example study and the tables that ship with upest."""
