"""What one run stores: its tables and figures."""
