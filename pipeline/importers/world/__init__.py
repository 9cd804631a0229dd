"""The real study: every country with UN family-planning estimates, from public files."""
