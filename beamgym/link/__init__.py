"""A batch of links, which hold the truth, answer pilots and score the pair that is served."""
