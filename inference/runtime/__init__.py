"""Running work: seeds, cores, progress bars and worker processes. No statistics is done here."""
