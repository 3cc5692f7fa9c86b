"""Scripts, a notebook and small input files. ``workbench examples`` copies them into the current folder."""
