"""The check of a chain's proof: a sequence of grids. Start with stages.py."""
