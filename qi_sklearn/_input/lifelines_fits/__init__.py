"""The data and the roles behind a fitted lifelines model."""
