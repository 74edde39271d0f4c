"""Schemes: what a resample is. Each turns a design's draws into rows, or into a new response."""
