"""Readers of instrument files, and the formats that spikeproof stores."""
