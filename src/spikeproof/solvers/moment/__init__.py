"""Moment relaxations: a layer for any sum of rational functions, and the paper's method on it."""
