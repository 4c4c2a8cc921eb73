"""One file for each format of data table. Each ends with `FORMAT`, a `TableFormat`."""
