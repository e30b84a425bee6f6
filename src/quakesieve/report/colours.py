"""The colours that the figures share."""

DETECTED, MATCHED, MARK = "#1f4e79", "#e08a1e", "#b2182b"
PHASE_COLOURS = {"P": "#b2182b", "S": "#2166ac"}
