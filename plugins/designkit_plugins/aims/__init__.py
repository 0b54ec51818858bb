"""What a study may be sized for, in place of power."""
