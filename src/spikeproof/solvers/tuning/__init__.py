"""Choosing the penalty: from the data, or along a path."""
