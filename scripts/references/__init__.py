"""The exact answers in tests/reference, and the scripts that make them."""
