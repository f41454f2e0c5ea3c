"""One search method a file, each composed of operators, all with one init / ask / tell shape."""
