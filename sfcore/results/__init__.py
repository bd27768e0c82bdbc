"""A FitResult, and what every fit carries: effects, spillovers and growth."""
