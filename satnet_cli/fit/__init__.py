"""From rows to soft rules, or to a target's predictor."""
