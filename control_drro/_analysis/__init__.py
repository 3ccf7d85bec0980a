"""Evaluating, comparing and plotting controllers."""
