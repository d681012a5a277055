"""Checking the proofs of the method `count`. docs/count.md gives the theorem."""
