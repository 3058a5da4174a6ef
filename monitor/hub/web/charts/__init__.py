"""Figures for plotly, as the plain JSON that its JavaScript draws."""
