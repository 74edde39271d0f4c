"""Pictures of finished results. Import these modules on first use only: they load Matplotlib."""
