"""Text, pictures and HTML. They read results, and results do not read them."""
