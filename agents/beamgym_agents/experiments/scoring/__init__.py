"""From tallies to results, with their intervals."""
