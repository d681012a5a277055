"""From an instrument's trace to a table of peaks."""
