"""The scores, each declared once."""
