"""Scripts for contributors, run from the top of the repository as `python -m scripts.FOLDER.NAME`."""
