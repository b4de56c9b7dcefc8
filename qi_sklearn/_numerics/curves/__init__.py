"""Survival curves of one population, as functions of arrays."""
