"""Learning the kernel, baseline, response and noise from the readings."""
