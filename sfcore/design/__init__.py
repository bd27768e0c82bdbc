"""What a model is fitted to: terms, forms, lags and specifications."""
