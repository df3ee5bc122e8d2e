"""Jobs, files, caches and errors, which any stage may use."""
