"""EPA SWMM 5 models, and spills carried through them as tracers."""
