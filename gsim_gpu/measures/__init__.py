"""The shared query logic, and a module for each measure."""
