"""What the `spectrum` and `linkage` kinds share: their inputs, groups, site filters and paging."""
