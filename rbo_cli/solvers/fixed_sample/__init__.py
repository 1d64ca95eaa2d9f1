"""Sample average approximation: constraints that are smooth in the design, as their points stay fixed."""
