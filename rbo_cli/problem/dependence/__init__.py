"""All the random variables together: correlations, copulas and conditional distributions."""
