"""Tables and records as arrays."""
