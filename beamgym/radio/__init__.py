"""What both ends of a link know: arrays, codebooks and the rules of the game."""
