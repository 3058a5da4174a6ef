"""The black-box captures that a hub has fetched from its stations."""
