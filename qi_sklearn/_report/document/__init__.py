"""The report: pages and plots, as one HTML file."""
