"""The paper's distributed method."""
