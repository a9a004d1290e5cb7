"""One package for each kind of request. Each exports `KIND`."""
