"""Controllers designed from one stretch of a record, and tested on the others."""
