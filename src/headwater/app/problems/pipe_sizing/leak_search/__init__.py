"""The search for designs that serve more under leaks, from the least-cost design upwards."""
