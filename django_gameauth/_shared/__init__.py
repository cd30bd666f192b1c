"""Settings, errors, types and text cleaning, which every other part uses."""
