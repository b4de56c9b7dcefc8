"""Survival curves under five assumptions about entry."""
