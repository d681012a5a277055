"""The proof checker. It reads the model and a proof, and shares no code with the solvers."""
