"""Local methods: the baselines that the paper compares itself with."""
