"""The keywords of every environment, each declared once."""
