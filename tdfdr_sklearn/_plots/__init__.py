"""The plots, a module each. They draw on axes that they are given."""
