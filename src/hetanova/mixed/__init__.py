"""REML for normal linear models whose rows are correlated, with Kenward and Roger's tests."""
