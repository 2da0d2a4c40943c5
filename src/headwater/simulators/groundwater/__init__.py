"""A screening model of a confined aquifer: steady 2-D flow, and transport without reactions."""
