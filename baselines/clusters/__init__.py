"""The baselines under a physics. They read only a problem's table of clusters."""
