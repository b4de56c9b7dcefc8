"""The estimator that joins the numbers of `_diagnostic` to the words of `_report`."""
