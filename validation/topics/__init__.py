"""One module per topic. Each has a TITLE, a POSITION in the report, and `checks()`, which yields Check objects."""
