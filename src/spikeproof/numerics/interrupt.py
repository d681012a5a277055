"""Ctrl-C as a request to stop. New code uses `Clock.watching`."""

from spikeproof.numerics.clock import on_interrupt

__all__ = ["on_interrupt"]
