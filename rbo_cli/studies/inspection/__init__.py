"""What can be told of a problem or a sample without a study."""
