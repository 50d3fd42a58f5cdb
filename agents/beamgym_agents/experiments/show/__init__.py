"""From results to tables, figures and files."""
