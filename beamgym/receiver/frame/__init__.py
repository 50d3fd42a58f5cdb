"""The receivers of the paper's frame: its own estimators, and exact beliefs."""
