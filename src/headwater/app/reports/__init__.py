"""Results for people: sentences, tables and figures, and the report that holds them."""
