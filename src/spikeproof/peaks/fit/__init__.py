"""Finding peaks, their shapes and overlaps, and restoring saturated ones."""
