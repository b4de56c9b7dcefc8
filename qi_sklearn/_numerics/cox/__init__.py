"""Sums over risk sets: the partial likelihood, its score tests and the concordance."""
