"""The methods, and the one solve() that chooses among them."""
