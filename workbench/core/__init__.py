"""The nouns: designs, patterns, operator classes, timings and errors. No solver."""
