"""One module a figure: compute(config) gives its table and plot(table) its picture."""
