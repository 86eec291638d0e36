"""Showing results: as text, pictures, HTML and LaTeX. Nothing here changes a result."""
