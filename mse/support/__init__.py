"""Tools that know nothing of fisheries: parameters, arrays, lanes, files and workers."""
