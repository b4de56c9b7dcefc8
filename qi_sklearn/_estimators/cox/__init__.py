"""The Cox model, and the tests and checks that are built on its score."""
