"""Path estimators: one method a file, behind one interface and one name table."""
