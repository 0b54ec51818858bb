"""Help that is generated from declarations: descriptions, starters and the schema."""
