"""Settings, errors and text cleaning, which every other part uses."""
