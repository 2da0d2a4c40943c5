"""A user's MODFLOW 6 simulation of flow and transport, with clean-up wells added."""
