"""Device tables as people save them, in CSV or xlsx."""
