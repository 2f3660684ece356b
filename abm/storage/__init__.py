"""Files and folders, written so that nothing is lost."""
