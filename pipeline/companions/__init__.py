"""These methods were published beside the main model, and need no study."""
