"""From a file's bytes to a tree of nodes."""
