"""Models and scenarios in, arrays out. Nothing here knows about searching."""
