"""Glue for lifelines: the check of a fitted model, and its models as estimators."""
