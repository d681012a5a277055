"""The method for wide kernels, which branches on where spikes are counted. See docs/count.md."""
