"""What is made from finished jobs: comparisons, copies, workbooks and GeoJSON."""
