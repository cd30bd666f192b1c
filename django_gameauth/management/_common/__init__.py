"""What several commands share: walking over rows, signals and a lost connection."""
