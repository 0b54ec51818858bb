"""One set of words, and from it tables, figures, documents and help."""
