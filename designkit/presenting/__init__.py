"""The presentation of results: sentences, tables, figures, documents and help."""
