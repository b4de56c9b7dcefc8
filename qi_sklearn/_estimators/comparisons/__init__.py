"""Groups compared with a reference, and results over a range of hazards before entry."""
