"""Ask/tell searches over noisy objectives. Nothing here knows about water."""
