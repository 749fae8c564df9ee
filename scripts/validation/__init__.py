"""The error rates of docs/validation.md."""
