"""Designs: which resamples are drawn. Rust builds them; this package chooses and describes."""
