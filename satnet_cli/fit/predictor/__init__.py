"""A target's predictor, and the weights that runs of format 2 hold."""
