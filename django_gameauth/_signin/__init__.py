"""A login, from the button to the pipeline."""
