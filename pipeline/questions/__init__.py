"""Questions that a finished fit can answer with no refit. docs/questions.md describes them."""
