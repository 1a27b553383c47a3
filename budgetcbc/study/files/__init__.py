"""Study files and plan files: their keys, checked and turned into arguments."""
