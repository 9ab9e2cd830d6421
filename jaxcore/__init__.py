"""The mathematics: arrays in, arrays out. Internal to sparescore."""
