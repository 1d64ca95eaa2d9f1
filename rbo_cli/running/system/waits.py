"""How long rbo waits for other processes."""

POLL_SECONDS = 0.1  # between two looks at a process that gives no sign, which is too short for a person to notice
EXIT_SECONDS = 2.0  # for a process to run its exit handlers and let go of its files
