"""From a request to tallies: the plan, the players, the workers, and stored work."""
