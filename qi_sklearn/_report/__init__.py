"""A result and its context, to sentences, tables and plots."""
