"""Pages and plots, drawn from plain data."""
