"""One module per topic. Each has a TITLE, a POSITION in the output, and `rows()`, which yields Row objects."""
