"""Training the learned tracker, on one setting or on a mix of random ones."""
