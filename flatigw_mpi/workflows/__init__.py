"""Whole commands: each joins the parts below it, and none prints by itself."""
