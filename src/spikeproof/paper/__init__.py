"""The experiments of the paper, with the chain solver added to each."""
