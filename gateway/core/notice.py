"""What every screen, page and report says of the product."""

NOTICE = "A research tool: it diagnoses nothing, and its scores are not clinically validated."
