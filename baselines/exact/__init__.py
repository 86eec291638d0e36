"""Integer programs and their solution. Only this package imports PuLP."""
