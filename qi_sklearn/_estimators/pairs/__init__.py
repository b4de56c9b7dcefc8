"""Tests that compare subjects two at a time, and those that permute their entry times."""
