"""Search, check and move, stage by stage."""
