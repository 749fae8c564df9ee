"""The pages of the manual that a program writes."""
