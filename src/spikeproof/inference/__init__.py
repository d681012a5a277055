"""Questions beyond the minimum: evidence, the posterior and the choice of penalty."""
