# The text report, on a terminal and off it.
