"""The BeamTrack ids. The docstring of `BeamTrackEnv` is their manual."""
