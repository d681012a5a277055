"""The runs of one sequence as one experiment: aligned, with one list of compounds for all."""
