"""From a problem and a target to a decision with its error."""
