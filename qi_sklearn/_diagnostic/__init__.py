"""A cohort to one frozen result, of numbers and coded findings. `_report` puts it into words."""
