"""Drawing the data of a study and running its real analysis, and the searches that use that."""
