"""`bayes`: Bayesian spatial inefficiency."""
