"""From replays to answers: intervals, money, sample size, sensitivity, calibration."""
