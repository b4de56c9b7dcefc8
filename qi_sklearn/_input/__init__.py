"""Any accepted form of data in, one validated cohort out."""
