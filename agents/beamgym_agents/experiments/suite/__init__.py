"""The suite: fixed tasks in many worlds, and one score over all of them. See docs/suite.md."""
