"""The least-cost search. A compiled surrogate of the hydraulics proposes designs, and EPANET judges them."""
