"""The infinite horizon: lift, solve, certify and realise; and the figures of any loop."""
