"""What every engine shares: Wald statistics, denominator df, resampling and distributions."""
