"""A user's own detector: a scikit-learn, PyOD, river or torch model, or a class of theirs."""
