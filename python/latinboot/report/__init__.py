"""Self-contained HTML reports. Import these modules on first use only: they load Matplotlib."""
