"""HTML, workbooks and figures, made from results alone."""
