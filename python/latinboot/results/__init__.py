"""Finished results, and the intervals and tables that read them."""
