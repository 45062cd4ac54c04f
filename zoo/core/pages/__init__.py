"""A page for each fund or series: the arithmetic, words and charts that the models share."""
