"""Permutations of the entry times that keep entry < exit, and statistics of them."""
