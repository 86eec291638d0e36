"""Learning curves: recording one from any training loop, reading them back, and drawing several."""
