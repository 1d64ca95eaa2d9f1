"""From nodes to random variables and their dependence."""
