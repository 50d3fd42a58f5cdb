"""The learned tracker for `observation="map"`. docs/learning.md explains it.

Its *reader* turns the map into each pair's chance of being the best, and is taught by supervision.
Its *prober* says what counts when the next pilots are chosen, and is trained by RecurrentPPO.
"""
