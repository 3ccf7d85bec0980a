"""The structured solver: a barrier method on the gain, and an interior-point method."""
