"""The sentences, the table and the chart of a trial with looks."""
