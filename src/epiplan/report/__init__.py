"""Draws results: text, HTML, Plotly and Matplotlib. Knows nothing of models or solvers."""
