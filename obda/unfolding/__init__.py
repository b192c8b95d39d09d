"""Algebra to a relational plan, through the saturated mapping."""
