"""Text files and tables as people save them: their lines, columns and cells."""
