"""What is asked of draws: summaries, scores, predictions, checks, contrasts and saved files."""
