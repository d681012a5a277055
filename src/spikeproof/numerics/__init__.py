"""What the solvers share: compiling, lowering, intervals, limits, prox and polish."""
