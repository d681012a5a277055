"""How finely evidence is resolved, whichever solver gives it."""

# Evidence is resolved to this share of the rise, and the ends of a range to this share.
EVIDENCE_RESOLUTION, RANGE_RESOLUTION = 1e-4, 5e-3
