"""EPANET 2.3, and WNTR as a second opinion."""
