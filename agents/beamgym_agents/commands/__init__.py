"""One subcommand of `beamgym` to a file."""
