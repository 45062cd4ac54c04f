"""The paper's procedures, which need no sampling."""
