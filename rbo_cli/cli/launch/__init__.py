"""What stands between the shell and a command: the start, the groups of flags, and the exit codes."""
