"""The demo: simulated gloves on pseudo-terminals, the embedded broker, and the real daemon."""
