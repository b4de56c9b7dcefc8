"""Sums of g × h over comparable pairs, and the U-statistics that they give."""
