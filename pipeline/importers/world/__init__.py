"""Build from public files the study of every country that has UN family-planning estimates."""
