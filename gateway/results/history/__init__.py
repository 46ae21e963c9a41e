"""What a hub, or a clinic, remembers: tremor windows, summaries and assessments, in SQL."""
