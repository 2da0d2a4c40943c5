"""The web application: the API and the pages, behind one access check."""
