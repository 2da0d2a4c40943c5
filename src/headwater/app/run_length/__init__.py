"""How long must I simulate? For any simulator, from statistics or from series."""
