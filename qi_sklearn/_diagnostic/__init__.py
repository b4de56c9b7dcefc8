"""The diagnostic: several tests joined into one verdict."""
