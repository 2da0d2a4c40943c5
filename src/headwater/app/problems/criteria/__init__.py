"""The criteria that a drinking-water network must meet, for checking one and for designing one."""
