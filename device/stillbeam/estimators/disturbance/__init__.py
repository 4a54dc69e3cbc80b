"""The tones of a running machine, as states of the estimator."""
