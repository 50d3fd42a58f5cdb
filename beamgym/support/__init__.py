"""What has nothing to do with radio: checks, files and compiling."""
