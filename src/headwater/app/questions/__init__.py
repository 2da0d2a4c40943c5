"""One record for each design question, and the registry that holds them."""
