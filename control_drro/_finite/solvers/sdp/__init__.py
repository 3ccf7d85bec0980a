"""The SDPs, through PICOS."""
