"""Each question's results as sentences, tables and figures."""
