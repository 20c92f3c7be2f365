"""What `cross_val_selection` and `shuffle_check` need to refit a selector inside a Pipeline."""
