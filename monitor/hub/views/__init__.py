"""What the store means to people. The pages show these models, and the API returns them."""
