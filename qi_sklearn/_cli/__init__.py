"""The command: files in; text, JSON and HTML out."""
