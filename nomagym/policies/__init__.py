"""`from_policy`: other people's models and functions, played as schedulers."""
