"""The BeamLink ids as Gymnasium environments. The docstring of `BeamLinkEnv` is their manual."""
