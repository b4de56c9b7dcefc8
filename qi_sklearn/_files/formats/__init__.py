"""One reader for each file format. Each returns the wanted columns as a `Table`."""
