"""The chain solver: dynamic programming on grids that it refines. See docs/chain.md."""
