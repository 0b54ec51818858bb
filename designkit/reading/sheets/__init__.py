"""The process that opens workbooks. To start quickly, it imports no other part of designkit."""
