"""What people look at: summaries, the history, analysis of recordings, the report and the shared page."""
