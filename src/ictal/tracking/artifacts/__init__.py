"""The tables and figures that one run stores."""
