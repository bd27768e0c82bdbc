"""`sdf-csd` and `sar-sf`, with the likelihood and the search that they share."""
