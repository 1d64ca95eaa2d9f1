"""Points and the densities that they are drawn from. Nothing here knows of a task or a verdict."""
