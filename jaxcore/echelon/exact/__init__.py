"""`exact`: whole pipeline distributions, thinned and convolved (Rustenburg, van Houtum and Zijm, Algorithm 6)."""
