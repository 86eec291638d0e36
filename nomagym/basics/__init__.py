"""What knows nothing of radio: checks, files, units, seed ranges and worker processes."""
