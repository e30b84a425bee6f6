"""How often chance reaches a score, and from that the probability that a detection is real."""
