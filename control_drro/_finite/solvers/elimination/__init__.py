"""The problem with the gain eliminated, and the way back to a gain."""
