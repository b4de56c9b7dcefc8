"""The estimators, in the conventions of scikit-learn and lifelines."""
