"""The largest settings that are taken."""

MAX_BEAMS, MAX_PILOTS, MAX_PATHS, MAX_CANDIDATES, MAX_BLOCKS = 1024, 4096, 8, 65_536, 10**9
