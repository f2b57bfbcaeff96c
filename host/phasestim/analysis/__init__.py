"""The published analyses, a folder for each paper, and the statistics that they share."""
