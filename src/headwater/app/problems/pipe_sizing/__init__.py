"""Which diameter should each pipe have?"""
