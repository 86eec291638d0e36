"""What users ask us to measure. `parsing` turns their words and objects into `Method` records."""
