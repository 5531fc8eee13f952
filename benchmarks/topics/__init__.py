"""One module per topic. Each has a TITLE, a POSITION in the output, and `rows()` or `rows(options)`, to yield Rows."""
