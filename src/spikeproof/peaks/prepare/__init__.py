"""What a trace shows before any peak is fitted: noise, baseline, ceiling, other channels."""
