"""What the cells mean: numbers, dates, events and categories."""
