"""Tables as people keep them, such as price lists and lists of nodes, read into the parts of a spec."""
