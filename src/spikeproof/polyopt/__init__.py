"""Polynomials, the moment hierarchy and its SDP back ends. Nothing here knows of spikes."""
