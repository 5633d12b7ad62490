"""Detection, risk and response rules: readings in, decisions out."""
