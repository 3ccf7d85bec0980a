"""From a log to a nominal, a shape for the ball and a radius."""
