"""Newton's method on ``Y``, in a rational basis that grows where it is needed."""
