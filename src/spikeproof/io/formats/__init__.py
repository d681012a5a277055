"""One reader per format. Each turns a file's content into a list of traces."""
