"""Speed, memory and accuracy, measured against the alternatives. Run ``make bench``."""
