"""The morning list: the assets to visit, worst first."""
