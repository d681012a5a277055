"""A search for kernels too wide to prove, and the bound that goes with it."""
