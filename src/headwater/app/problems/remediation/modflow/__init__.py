"""Remediation on a user's own MODFLOW 6 model."""
