"""The benchmark behind scripts/bench. It needs root, to drop caches and to make network namespaces."""
