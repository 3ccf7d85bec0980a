"""From the user's plant and weights to the normal form that every solver works on."""
