"""Tables of records, as people save them."""
